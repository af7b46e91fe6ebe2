package validation

import (
	"context"
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// The answers to an assertion.
const (
	allowed     = "allowed"
	notAllowed  = "not allowed"
	conditional = "conditional"
	refused     = "refused"
	accepted    = "accepted"
)

var expectedByKey = map[string]string{
	"assertTrue":     allowed,
	"assertFalse":    notAllowed,
	"assertCaveated": conditional,
	"assertRefused":  refused,
}

func (r *reader) assertions(node *yamlfile.Node) []test {
	keys := slices.Sorted(maps.Keys(expectedByKey))
	fields := r.Fields(node, keys...)
	var tests []test
	for _, key := range keys {
		for _, item := range r.List(fields[key]) {
			t := test{line: item.Line, name: key + " " + item.Value, expected: expectedByKey[key]}
			if t.expected == refused {
				t.ask = r.refusal(item)
			} else {
				t.ask = check(r.question(item, "type:id#permission@type:id"))
			}
			tests = append(tests, t)
		}
	}
	return tests
}

// question reads `resource#permission@subject with {context}`. The engine judges the three parts,
// so a lookup may give a type in place of an object. form is what a fault says was expected.
func (r *reader) question(node *yamlfile.Node, form string) (engine.Question, engine.Options) {
	text, contextText := cutContext(r.Text(node))
	resource, rest, _ := strings.Cut(text, "#")
	permission, subject, _ := strings.Cut(rest, "@")
	isMalformed := resource == "" || permission == "" || subject == "" || strings.ContainsAny(text, " \t\n[")
	if isMalformed && yamlfile.IsText(node) { // anything else has been reported
		r.Failf(node.Line, `%q is not of the form %s, or that followed by: with {"name": "value"}`, text, form)
	}
	values, err := schema.ParseContext(contextText)
	if err != nil {
		r.Failf(node.Line, "%v", err)
	}
	question := engine.Question{Resource: resource, Permission: permission, Subject: tuple.CanonicalSubject(subject)}
	return question, engine.Options{Context: values}
}

func cutContext(text string) (question, context string) {
	space := strings.IndexAny(text, " \t\n")
	if space < 0 {
		return text, ""
	}
	context, found := strings.CutPrefix(strings.TrimSpace(text[space:]), "with")
	if !found || context == "" {
		return text, ""
	}
	return text[:space], context
}

func check(question engine.Question, options engine.Options) askFunc {
	return func(ctx context.Context, w *world) (answer, error) {
		decision, err := w.tenant.Check(ctx, question, options)
		got := answer{text: notAllowed, question: question, options: options}
		if decision.Allowed {
			got.text = allowed
		} else if len(decision.MissingContext) > 0 {
			got.text = conditional
		}
		return got, err
	}
}

// refusal asks whether the schema lets a tuple be written.
func (r *reader) refusal(node *yamlfile.Node) askFunc {
	tuples := r.tuplesWithKnownNames(node, "assertRefused")
	if len(r.Lines(node)) != 1 {
		r.Failf(node.Line, "expected one tuple")
	}
	return func(_ context.Context, w *world) (answer, error) {
		if engine.ValidateTuple(w.schema, tuples[0]) != nil {
			return answer{text: refused}, nil
		}
		return answer{text: accepted}, nil
	}
}

// tuplesWithKnownNames reads tuples that the schema may refuse, but not for a name that it
// lacks. Any schema refuses a misspelt name, so a test of that would pass for the wrong reason.
func (r *reader) tuplesWithKnownNames(node *yamlfile.Node, key string) []engine.Tuple {
	var tuples []engine.Tuple
	r.eachTuple(node, func(line int, t engine.Tuple) {
		r.requireKnownNames(line, key, t)
		tuples = append(tuples, t)
	})
	return tuples
}

func (r *reader) requireKnownNames(line int, key string, t engine.Tuple) {
	r.requireKnown(line, key, t.Resource, t.Relation)
	r.requireKnownSubject(line, key, t.Subject)
	if t.Caveat != "" && r.file.schema.Caveat(t.Caveat) == nil {
		r.Failf(line, "unknown caveat %q: what stands under %s must use the schema's names", t.Caveat, key)
	}
}

func (r *reader) requireKnownSubject(line int, key, subject string) {
	object, relation, _ := strings.Cut(subject, "#")
	r.requireKnown(line, key, object, relation)
}

// requireKnown checks an object's type, and the relation unless it is empty.
func (r *reader) requireKnown(line int, key, object, relation string) {
	typ := tuple.TypeOf(object)
	definition := r.file.schema.Definition(typ)
	if definition == nil {
		r.Failf(line, "unknown type %q: what stands under %s must use the schema's names", typ, key)
	} else if relation != "" && definition.Relation(relation) == nil {
		r.Failf(line, "%s has no relation %q: what stands under %s must use the schema's names", typ, relation, key)
	}
}
