package validation

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/yamlfile"
)

// lookup is one of the two directions in which a list can be asked for.
type lookup struct {
	options  engine.Options
	readPage func(context.Context, *engine.Tenant, engine.Page) (engine.IDs, error)
	// questionFor returns the check that says why an id is in the list or not.
	questionFor func(id string) engine.Question
}

func (r *reader) lookups(node *yamlfile.Node) []test {
	var tests []test
	for _, item := range r.List(node) {
		faultsBefore := r.FaultCount()
		fields := r.Fields(item, "resources", "subjects", "within", "expect", "conditional", "excluded")
		resources, subjects := fields["resources"], fields["subjects"]
		within := r.Text(fields["within"])
		expected := engine.IDs{
			Allowed:     r.Texts(fields["expect"]),
			Conditional: r.Texts(fields["conditional"]),
			Excluded:    r.Texts(fields["excluded"]),
		}
		t := test{line: item.Line, expected: spellIDs(expected)}
		switch {
		case r.FaultCount() > faultsBefore:
		case (resources == nil) == (subjects == nil) || yamlfile.Absent(fields["expect"]):
			r.Failf(item.Line, `a lookup needs one of "resources" and "subjects", and "expect" ([] for none)`)
		case subjects != nil && within != "":
			r.Failf(item.Line, `"within" goes only with "resources"`)
		case subjects != nil:
			t.name = "subjects " + subjects.Value
			t.ask = r.subjectLookup(subjects).ask(expected)
			tests = append(tests, t)
		default:
			t.name = "resources " + resources.Value
			t.ask = r.resourceLookup(resources, within).ask(expected)
			tests = append(tests, t)
		}
	}
	return tests
}

func (r *reader) subjectLookup(node *yamlfile.Node) lookup {
	question, options := r.question(node, "type:id#permission@type")
	request := engine.SubjectLookup{
		Resource: question.Resource, Permission: question.Permission, SubjectType: question.Subject,
	}
	return lookup{
		options: options,
		readPage: func(ctx context.Context, tenant *engine.Tenant, page engine.Page) (engine.IDs, error) {
			return tenant.LookupSubjects(ctx, request, options, page)
		},
		questionFor: func(id string) engine.Question {
			subjectType, relation, isUserset := strings.Cut(request.SubjectType, "#")
			subject := subjectType + ":" + id
			if isUserset {
				subject += "#" + relation
			}
			return engine.Question{Resource: request.Resource, Permission: request.Permission, Subject: subject}
		},
	}
}

func (r *reader) resourceLookup(node *yamlfile.Node, within string) lookup {
	question, options := r.question(node, "type#permission@type:id")
	request := engine.ResourceLookup{
		ResourceType: question.Resource, Permission: question.Permission, Subject: question.Subject, Within: within,
	}
	return lookup{
		options: options,
		readPage: func(ctx context.Context, tenant *engine.Tenant, page engine.Page) (engine.IDs, error) {
			return tenant.LookupResources(ctx, request, options, page)
		},
		questionFor: func(id string) engine.Question {
			resource := request.ResourceType + ":" + id
			return engine.Question{Resource: resource, Permission: request.Permission, Subject: request.Subject}
		},
	}
}

// ask reads every page, and points the explanation of a wrong answer at the first id that differs.
func (l lookup) ask(expected engine.IDs) askFunc {
	return func(ctx context.Context, w *world) (answer, error) {
		ids, err := allPages(func(page engine.Page) (engine.IDs, error) { return l.readPage(ctx, w.tenant, page) })
		if err != nil {
			return answer{}, err
		}
		got := answer{text: spellIDs(ids), options: l.options}
		if id, differs := firstDifference(expected, ids); differs {
			got.question = l.questionFor(id)
			got.detail = fmt.Sprintf("the first difference is %s#%s@%s",
				got.question.Resource, got.question.Permission, got.question.Subject)
		}
		return got, nil
	}
}

func allPages(read func(engine.Page) (engine.IDs, error)) (engine.IDs, error) {
	var all engine.IDs
	page := engine.Page{Size: engine.MaxPageSize}
	for {
		ids, err := read(page)
		if err != nil {
			return engine.IDs{}, err
		}
		all.Allowed = append(all.Allowed, ids.Allowed...)
		all.Conditional = append(all.Conditional, ids.Conditional...)
		all.Excluded = append(all.Excluded, ids.Excluded...)
		if ids.NextCursor == "" {
			return all, nil
		}
		page.Cursor = ids.NextCursor
	}
}

// spellIDs writes a lookup's answer so that equal answers have equal text.
func spellIDs(ids engine.IDs) string {
	text := spellList(ids.Allowed)
	if len(ids.Conditional) > 0 {
		text += ", conditional " + spellList(ids.Conditional)
	}
	if len(ids.Excluded) > 0 {
		text += ", excluded " + spellList(ids.Excluded)
	}
	return text
}

func spellList(items []string) string { return "[" + strings.Join(sortedSet(items), ", ") + "]" }

func sortedSet(items []string) []string { return slices.Compact(slices.Sorted(slices.Values(items))) }

// firstDifference passes over the wildcard, about which no check can be asked.
func firstDifference(expected, got engine.IDs) (id string, differs bool) {
	want, have := answersByID(expected), answersByID(got)
	all := slices.Concat(
		expected.Allowed, expected.Conditional, expected.Excluded, got.Allowed, got.Conditional, got.Excluded)
	for _, id := range sortedSet(all) {
		if want[id] != have[id] && id != "*" {
			return id, true
		}
	}
	return "", false
}

func answersByID(ids engine.IDs) map[string]string {
	answers := map[string]string{}
	for _, id := range ids.Excluded {
		answers[id] = notAllowed
	}
	for _, id := range ids.Conditional {
		answers[id] = conditional
	}
	for _, id := range ids.Allowed {
		answers[id] = allowed
	}
	return answers
}
