package validation

import (
	"context"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/schema"
)

const (
	allowed     = "allowed"
	notAllowed  = "not allowed"
	conditional = "conditional"
	refused     = "refused"
	noLevel     = "no grant"
)

var expectations = map[string]string{"assertTrue": allowed, "assertFalse": notAllowed, "assertCaveated": conditional, "assertRefused": refused}

// question reads `left#permission@right with {context}`. The engine judges the three parts.
func (r *reader) question(node *yaml.Node, form string) (engine.Question, engine.Options) {
	text, values := r.text(node), ""
	if blank := strings.IndexAny(text, " \t\n"); blank >= 0 {
		if after, ok := strings.CutPrefix(strings.TrimSpace(text[blank:]), "with"); ok && after != "" {
			text, values = text[:blank], after
		}
	}
	left, rest, _ := strings.Cut(text, "#")
	permission, right, _ := strings.Cut(rest, "@")
	if node.Kind == yaml.ScalarNode && (left == "" || permission == "" || right == "" || strings.ContainsAny(text, " \t\n[")) {
		r.fail(node.Line, `%q is not of the form %s, or that followed by: with {"name": "value"}`, text, form)
	}
	parsed, err := schema.ParseContext(values)
	if err != nil {
		r.fail(node.Line, "%v", err)
	}
	return engine.Question{Resource: left, Permission: permission, Subject: refs.Plain(right)}, engine.Options{Context: parsed}
}

func (r *reader) assertions(node *yaml.Node) (tests []test) {
	keys := slices.Sorted(maps.Keys(expectations))
	fields := r.fields(node, keys...)
	for _, key := range keys {
		for _, item := range r.list(fields[key]) {
			t := test{line: item.Line, name: key + " " + item.Value, expected: expectations[key]}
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

func check(question engine.Question, options engine.Options) func(context.Context, *world) (answer, error) {
	return func(ctx context.Context, w *world) (answer, error) {
		decision, err := w.tenant.Check(ctx, question, options)
		got := answer{text: notAllowed, why: question, options: options}
		if decision.Allowed {
			got.text = allowed
		} else if len(decision.MissingContext) > 0 {
			got.text = conditional
		}
		return got, err
	}
}

func (r *reader) refusal(node *yaml.Node) func(context.Context, *world) (answer, error) {
	tuple, err := tupletext.Parse(r.text(node))
	if err != nil {
		r.fail(node.Line, "%v", err)
	} else {
		r.requireNames(node.Line, tuple)
	}
	return func(_ context.Context, w *world) (answer, error) {
		if engine.ValidateTuple(w.schema, tuple) != nil {
			return answer{text: refused}, nil
		}
		return answer{text: "accepted"}, nil
	}
}

// requireNames keeps a misspelt name, which any schema refuses, from passing as a refusal.
func (r *reader) requireNames(line int, tuple engine.Tuple) {
	subject, subjectRelation, _ := strings.Cut(tuple.Subject, "#")
	for _, named := range [][2]string{{refs.Type(tuple.Resource), tuple.Relation}, {refs.Type(subject), subjectRelation}} {
		if d := r.file.schema.Definition(named[0]); d == nil {
			r.fail(line, "unknown type %q: a tuple under assertRefused must use the schema's names", named[0])
		} else if named[1] != "" && d.Relation(named[1]) == nil {
			r.fail(line, "%s has no relation %q: a tuple under assertRefused must use the schema's names", named[0], named[1])
		}
	}
	if tuple.Caveat != "" && r.file.schema.Caveat(tuple.Caveat) == nil {
		r.fail(line, "unknown caveat %q: a tuple under assertRefused must use the schema's names", tuple.Caveat)
	}
}

func (r *reader) levels(node *yaml.Node) (tests []test) {
	levels := r.file.schema.Levels
	known := append([]string{"none"}, levels...)
	r.pairs(node, func(key, value *yaml.Node) {
		question, options := r.question(key, "type:id#capability@type:id")
		resourceType := refs.Type(question.Resource)
		var capabilities []string
		if d := r.file.schema.Definition(resourceType); d != nil {
			for _, capability := range d.Capabilities {
				capabilities = append(capabilities, capability.Name)
			}
		}
		if !slices.Contains(capabilities, question.Permission) {
			r.fail(key.Line, "%q is not a capability of %q%s", question.Permission, resourceType, suggest.Hint(question.Permission, capabilities))
			return
		}
		expected := r.text(value)
		if expected == "" && !absent(value) {
			expected = noLevel
		} else if !slices.Contains(known, expected) {
			r.fail(key.Line, `unknown level %q%s: write one of %s, or "" for no grant`, expected, suggest.Hint(expected, known), strings.Join(known, ", "))
		}
		question.Permission += "." + levels[0]
		tests = append(tests, test{key.Line, "level " + key.Value, expected, func(ctx context.Context, w *world) (answer, error) {
			decision, err := w.tenant.Check(ctx, question, options)
			got := answer{text: decision.Level, why: question, options: options}
			if got.text == "" {
				got.text = noLevel
			} else if got.text != "none" {
				got.why.Permission = strings.TrimSuffix(question.Permission, levels[0]) + got.text
			}
			return got, err
		}})
	})
	return tests
}
