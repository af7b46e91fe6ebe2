package engine_test

import (
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

type caseFile struct {
	Schema, Relationships string
	Assertions            map[string][]string
}

func TestConformanceCases(t *testing.T) {
	paths := must(filepath.Glob("testdata/conformance/*.yaml"))
	if len(paths) == 0 {
		t.Fatal("there are no conformance cases")
	}
	runCases(t, paths)
}

func TestSpiceDBsCases(t *testing.T) {
	paths := must(filepath.Glob("../../shared/testdata/spicedb/*.yaml"))
	if len(paths) == 0 {
		t.Skip("no cases in ../shared/testdata")
	}
	runCases(t, paths)
}

// runCases holds every assertion to Check, BatchCheck, Explain, the lookups and filters.
func runCases(t *testing.T, paths []string) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		e, _ := open(t, tuplestore.Memory, config)
		for _, path := range paths {
			name := filepath.Base(filepath.Dir(path)) + "-" + filepath.Base(path)
			t.Run(name, func(t *testing.T) {
				var file caseFile
				noError(t, yaml.Unmarshal(must(os.ReadFile(path)), &file))
				tenant := must(e.CreateTenant(t.Context(), name, engine.Origin{}))
				must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: file.Schema}))
				var lines []string
				for line := range strings.Lines(file.Relationships) {
					if line = strings.TrimSpace(line); line != "" && !strings.HasPrefix(line, "//") {
						lines = append(lines, line)
					}
				}
				must(tenant.Import(t.Context(), stream(lines...), engine.Origin{}))
				noError(t, tenant.Warm(t.Context()))
				for _, want := range slices.Sorted(maps.Keys(file.Assertions)) {
					for _, assertion := range file.Assertions[want] {
						holdAssertion(t, tenant, assertion, want)
					}
				}
			})
		}
		for _, tenant := range e.Stats().Tenants {
			if tenant.Name != "default" && tenant.Resident != (config.MaxMemory == 0) {
				t.Errorf("%+v was answered from the wrong source", tenant)
			}
		}
	})
}

func verdict(allowed, conditional bool) string {
	if allowed {
		return "assertTrue"
	} else if conditional {
		return "assertCaveated"
	}
	return "assertFalse"
}

func holdAssertion(t *testing.T, tenant *engine.Tenant, assertion, want string) {
	text, context, _ := strings.Cut(assertion, " with ")
	tuple := must(tuplestore.ParseTuple(text))
	ctx, o := t.Context(), engine.Options{Context: must(schema.ParseContext(context))}
	q := engine.Question{Resource: tuple.Resource, Permission: tuple.Relation, Subject: tuple.Subject}
	resourceType, resourceID, _ := tuplestore.SplitObject(q.Resource)
	subjectType, subjectID, userset, _ := tuplestore.SplitSubject(q.Subject)
	if userset != "" {
		subjectType += "#" + userset
	}

	answer := must(tenant.Check(ctx, q, o))
	batch, _, err := tenant.BatchCheck(ctx, []engine.Question{q, q}, o)
	noError(t, err)
	if explained := must(tenant.Explain(ctx, q, o)); !reflect.DeepEqual(batch[1], engine.Result{Decision: answer.Decision}) || !reflect.DeepEqual(explained.Decision, answer.Decision) {
		t.Errorf("%s: Check says %+v, BatchCheck %+v, Explain %+v", assertion, answer, batch[1], explained.Answer)
	}
	got := map[string]string{"Check": verdict(answer.Allowed, len(answer.MissingContext) > 0)}

	resources := allPages(t, 2, func(page engine.Page) (engine.IDs, error) {
		return tenant.LookupResources(ctx, engine.ResourceLookup{ResourceType: resourceType, Permission: q.Permission, Subject: q.Subject}, o, page)
	})
	got["LookupResources"] = verdict(slices.Contains(resources.Allowed, resourceID), slices.Contains(resources.Conditional, resourceID))

	subjects := allPages(t, 1, func(page engine.Page) (engine.IDs, error) {
		return tenant.LookupSubjects(ctx, engine.SubjectLookup{Resource: q.Resource, Permission: q.Permission, SubjectType: subjectType}, o, page)
	})
	covers := func(ids []string) bool {
		return slices.Contains(ids, subjectID) || slices.Contains(ids, "*") && !slices.Contains(subjects.Excluded, subjectID)
	}
	got["LookupSubjects"] = verdict(covers(subjects.Allowed), covers(subjects.Conditional))

	got["LookupPermissions"] = verdict(false, false)
	for _, held := range must(tenant.LookupPermissions(ctx, q.Resource, q.Subject, o, engine.Page{})).Items {
		if held.Permission == q.Permission {
			got["LookupPermissions"] = verdict(!held.Conditional, held.Conditional)
		}
	}
	holdFilters(t, tenant, q, o, want)
	for call, verdict := range got {
		if verdict != want {
			t.Errorf("%s: %s gives %s, want %s", assertion, call, verdict, want)
		}
	}
}

// holdFilters holds an assertion to the filter without columns, and to one for each relation that can be a column.
func holdFilters(t *testing.T, tenant *engine.Tenant, q engine.Question, o engine.Options, want string) {
	resourceType, resourceID, _ := tuplestore.SplitObject(q.Resource)
	lookup := engine.FilterLookup{ResourceType: resourceType, Permission: q.Permission, Subject: q.Subject}
	hold := func(filter engine.RowFilter, column string) {
		passed := passes(filter.Tree, resourceID, column)
		if passed != (want == "assertTrue") || want == "assertCaveated" && len(filter.MissingContext) == 0 {
			t.Errorf("%v with %v: the row passes: %t, want %s of %+v", q, lookup.Columns, passed, want, filter)
		}
	}
	hold(must(tenant.LookupFilter(t.Context(), lookup, o)), "")

	own := must(tenant.ReadTuples(t.Context(), engine.Filter{Resource: q.Resource}, engine.Consistency{}, engine.Page{})).Items
	for _, link := range own {
		isRival := func(other engine.Tuple) bool { return other.Relation == link.Relation && other.Subject != link.Subject }
		if slices.ContainsFunc(own, isRival) || !link.ExpiresAt.IsZero() {
			continue // a column holds one subject, for good
		}
		lookup.Columns = map[string]string{link.Relation: "c"}
		filter, err := tenant.LookupFilter(t.Context(), lookup, o)
		if err != nil {
			wantError(t, err, "MALFORMED", "a column")
			continue
		}
		_, subjectID, _, _ := tuplestore.SplitSubject(link.Subject)
		hold(filter, subjectID)
	}
}

// passes applies a tree to a row with one column, as an application would.
func passes(c engine.RowCondition, id, column string) bool {
	switch {
	case c.AnyOf != nil:
		return slices.ContainsFunc(c.AnyOf, func(part engine.RowCondition) bool { return passes(part, id, column) })
	case c.AllOf != nil:
		return !slices.ContainsFunc(c.AllOf, func(part engine.RowCondition) bool { return !passes(part, id, column) })
	case c.Not != nil:
		return !passes(*c.Not, id, column)
	case c.RelationIn != nil:
		return slices.Contains(c.RelationIn.IDs, column)
	}
	return c.Always || slices.Contains(c.IDIn, id)
}
