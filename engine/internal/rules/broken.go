package rules

import (
	"fmt"
	"strings"

	"github.com/veto/veto/schema"
)

// maxExamples is how many violations a Broken describes.
const maxExamples = 5

// Broken is the error for a state that breaks rules.
type Broken struct {
	// Count has one for each rule and each object that breaks it.
	Count    int
	Examples []Violation
}

// Violation is one object that breaks one rule.
type Violation struct {
	Rule   *schema.Rule
	Object string
	// Detail is a clause that says how, such as "workspace:prod has no project".
	Detail string
}

func (v Violation) String() string {
	typ := v.Rule.Relations[0].Definition.Name
	return fmt.Sprintf("%q of %s (schema line %d): %s", v.Rule, typ, v.Rule.Position.Line, v.Detail)
}

func (b *Broken) Error() string {
	texts := make([]string, len(b.Examples))
	for i, example := range b.Examples {
		texts[i] = example.String()
	}
	return strings.Join(texts, "; ")
}

type violationKey struct {
	rule   *schema.Rule
	object string
}

func (r *run) report(rule *schema.Rule, object, format string, args ...any) {
	if r.broken == nil {
		r.broken = &Broken{}
		r.reported = map[violationKey]bool{}
	}
	if r.reported[violationKey{rule, object}] {
		return
	}
	r.reported[violationKey{rule, strings.Clone(object)}] = true
	r.broken.Count++
	if len(r.broken.Examples) < maxExamples {
		r.broken.Examples = append(r.broken.Examples, Violation{rule, object, fmt.Sprintf(format, args...)})
	}
}
