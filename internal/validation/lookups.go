package validation

import (
	"context"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/engine"
)

func (r *reader) lookups(node *yaml.Node) (tests []test) {
	for _, item := range r.list(node) {
		faults := len(r.faults)
		fields := r.fields(item, "resources", "subjects", "within", "expect", "conditional", "excluded")
		resources, subjects, within := fields["resources"], fields["subjects"], r.text(fields["within"])
		expected := engine.IDs{Allowed: r.ids(fields["expect"]), Conditional: r.ids(fields["conditional"]), Excluded: r.ids(fields["excluded"])}
		switch {
		case len(r.faults) > faults:
		case (resources == nil) == (subjects == nil) || absent(fields["expect"]):
			r.fail(item.Line, `a lookup needs one of "resources" and "subjects", and "expect" ([] for none)`)
		case subjects != nil && within != "":
			r.fail(item.Line, `"within" goes only with "resources"`)
		case subjects != nil:
			q, options := r.question(subjects, "type:id#permission@type")
			tests = append(tests, test{item.Line, "subjects " + subjects.Value, spell(expected), func(ctx context.Context, w *world) (answer, error) {
				ids, err := allSubjects(ctx, w.tenant, engine.SubjectLookup{Resource: q.Resource, Permission: q.Permission, SubjectType: q.Subject}, options)
				return listed(expected, ids, options, func(id string) engine.Question {
					subjectType, relation, _ := strings.Cut(q.Subject, "#")
					return engine.Question{Resource: q.Resource, Permission: q.Permission, Subject: strings.TrimSuffix(subjectType+":"+id+"#"+relation, "#")}
				}), err
			}})
		default:
			q, options := r.question(resources, "type#permission@type:id")
			lookup := engine.ResourceLookup{ResourceType: q.Resource, Permission: q.Permission, Subject: q.Subject, Within: within}
			tests = append(tests, test{item.Line, "resources " + resources.Value, spell(expected), func(ctx context.Context, w *world) (answer, error) {
				ids, err := allPages(func(page engine.Page) (engine.IDs, error) {
					return w.tenant.LookupResources(ctx, lookup, options, page)
				})
				return listed(expected, ids, options, func(id string) engine.Question {
					return engine.Question{Resource: q.Resource + ":" + id, Permission: q.Permission, Subject: q.Subject}
				}), err
			}})
		}
	}
	return tests
}

func (r *reader) ids(node *yaml.Node) (ids []string) {
	for _, item := range r.list(node) {
		ids = append(ids, r.text(item))
	}
	return ids
}

func allSubjects(ctx context.Context, tenant *engine.Tenant, lookup engine.SubjectLookup, options engine.Options) (engine.IDs, error) {
	return allPages(func(page engine.Page) (engine.IDs, error) { return tenant.LookupSubjects(ctx, lookup, options, page) })
}

func allPages(read func(engine.Page) (engine.IDs, error)) (all engine.IDs, err error) {
	for page := (engine.Page{Size: engine.MaxPageSize}); ; {
		ids, err := read(page)
		all.Allowed, all.Conditional = append(all.Allowed, ids.Allowed...), append(all.Conditional, ids.Conditional...)
		all.Excluded = append(all.Excluded, ids.Excluded...)
		if page.Cursor = ids.NextCursor; err != nil || page.Cursor == "" {
			return all, err
		}
	}
}

// spell writes a lookup's answer so that equal answers have equal text.
func spell(ids engine.IDs) string {
	list := func(ids []string) string { return "[" + strings.Join(sortedSet(ids), ", ") + "]" }
	text := list(ids.Allowed)
	if len(ids.Conditional) > 0 {
		text += ", conditional " + list(ids.Conditional)
	}
	if len(ids.Excluded) > 0 {
		text += ", excluded " + list(ids.Excluded)
	}
	return text
}

func sortedSet(items []string) []string { return slices.Compact(slices.Sorted(slices.Values(items))) }

// listed points a wrong answer's explanation at the first id that differs.
func listed(expected, ids engine.IDs, options engine.Options, about func(id string) engine.Question) answer {
	got := answer{text: spell(ids), options: options}
	want, have := standings(expected), standings(ids)
	for _, id := range sortedSet(slices.Concat(expected.Allowed, expected.Conditional, expected.Excluded, ids.Allowed, ids.Conditional, ids.Excluded)) {
		if want[id] != have[id] && id != "*" {
			got.why = about(id)
			got.detail = "the first difference is " + got.why.Resource + "#" + got.why.Permission + "@" + got.why.Subject
			break
		}
	}
	return got
}

// standings says how surely each listed id is allowed. The wildcard stands for all others.
func standings(ids engine.IDs) map[string]certainty {
	standing := map[string]certainty{}
	for level, list := range [][]string{never: ids.Excluded, maybe: ids.Conditional, surely: ids.Allowed} {
		for _, id := range list {
			standing[id] = certainty(level)
		}
	}
	return standing
}
