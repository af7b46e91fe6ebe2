package validation

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/tuple"
)

const (
	denyLevel = "none"
	noLevel   = "no grant"
)

func (r *reader) levels(node *yamlfile.Node) []test {
	var tests []test
	for _, pair := range r.Pairs(node) {
		question, options := r.question(pair.Key, "type:id#capability@type:id")
		question.Permission = r.file.schema.CurrentRelation(question.Resource, question.Permission)
		question.Resource = r.file.schema.CurrentName(question.Resource)
		if !r.requireCapability(pair.Key.Line, question) {
			continue
		}
		tests = append(tests, test{
			line:     pair.Key.Line,
			name:     "level " + pair.Key.Value,
			expected: r.expectedLevel(pair, question),
			ask:      askLevel(question, options),
		})
	}
	return tests
}

func (r *reader) requireCapability(line int, question engine.Question) bool {
	resourceType := tuple.TypeOf(question.Resource)
	var names []string
	if definition := r.file.schema.Definition(resourceType); definition != nil {
		for _, capability := range definition.Capabilities {
			names = append(names, capability.Name)
		}
	}
	if slices.Contains(names, question.Permission) {
		return true
	}
	r.Failf(line, "%q is not a capability of %q%s",
		question.Permission, resourceType, suggest.Hint(question.Permission, names))
	return false
}

func (r *reader) expectedLevel(pair yamlfile.Pair, question engine.Question) string {
	written := r.Text(pair.Value)
	if written == "" && !yamlfile.Absent(pair.Value) {
		return noLevel
	}
	_, level, _ := strings.Cut(r.file.schema.CurrentRelation(question.Resource, question.Permission+"."+written), ".")
	known := append([]string{denyLevel}, r.file.schema.Levels...)
	if !slices.Contains(known, level) {
		r.Failf(pair.Key.Line, `unknown level %q%s: write one of %s, or "" for no grant`,
			written, suggest.Hint(written, known), strings.Join(known, ", "))
	}
	return level
}

// askLevel takes a question whose permission is a bare capability. A check of any level reports the level held.
func askLevel(question engine.Question, options engine.Options) askFunc {
	atLevel := func(level string) engine.Question {
		leveled := question
		leveled.Permission += "." + level
		return leveled
	}
	return func(ctx context.Context, w *world) (answer, error) {
		lowest := atLevel(w.schema.Levels[0])
		decision, err := w.tenant.Check(ctx, lowest, options)
		switch decision.Level {
		case "":
			return answer{text: noLevel, question: lowest, options: options}, err
		case denyLevel:
			return answer{text: denyLevel, question: lowest, options: options}, err
		}
		return answer{text: decision.Level, question: atLevel(decision.Level), options: options}, err
	}
}
