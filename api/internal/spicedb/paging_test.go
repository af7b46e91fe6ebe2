package spicedb_test

import (
	"fmt"
	"slices"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/engine"
)

const pagedSchema = `
definition user {}
definition doc {
	relation viewer: user | user:*
	relation banned: user
	permission view = viewer - banned
}`

// manyDocs is more than two of the engine's pages.
const manyDocs = 2*engine.DefaultPageSize + 100

// loadManyDocs lets ann view every doc, and bans a user from doc:public for each.
func loadManyDocs(t *testing.T, veto target) (ids []string) {
	relationships := []string{"doc:public#viewer@user:*", "doc:public#banned@user:ann"}
	for i := range manyDocs {
		id := fmt.Sprintf("d%04d", i)
		ids = append(ids, id)
		relationships = append(relationships, "doc:"+id+"#viewer@user:ann", "doc:public#banned@user:"+id)
	}
	veto.load(t, pagedSchema, relationships...)
	return ids
}

// A result is an id in a list, and the cursor after it.
type result struct {
	id     string
	cursor *v1.Cursor
}

// A listCall returns up to limit results after a cursor.
type listCall func(limit uint32, cursor *v1.Cursor) []result

func listCalls(t *testing.T, veto target) map[string]listCall {
	read := func(filter *v1.RelationshipFilter) listCall {
		return func(limit uint32, cursor *v1.Cursor) (results []result) {
			replies, err := all(veto.ReadRelationships(t.Context(), &v1.ReadRelationshipsRequest{
				Consistency: fullyConsistent, RelationshipFilter: filter, OptionalLimit: limit, OptionalCursor: cursor,
			}))
			must(t, err)
			for _, reply := range replies {
				results = append(results, result{reply.Relationship.Resource.ObjectId, reply.AfterResultCursor})
			}
			return results
		}
	}
	lookup := func(limit uint32, cursor *v1.Cursor) (results []result) {
		replies, err := all(veto.LookupResources(t.Context(), &v1.LookupResourcesRequest{
			Consistency: fullyConsistent, ResourceObjectType: "doc", Permission: "view", Subject: subject("user:ann"),
			OptionalLimit: limit, OptionalCursor: cursor,
		}))
		must(t, err)
		for _, reply := range replies {
			results = append(results, result{reply.ResourceObjectId, reply.AfterResultCursor})
		}
		return results
	}
	return map[string]listCall{
		"LookupResources":   lookup,
		"ReadRelationships": read(&v1.RelationshipFilter{ResourceType: "doc", OptionalResourceIdPrefix: "d"}),
		// The store cannot apply this filter, so pages come back with gaps.
		"ReadRelationships of any type": read(&v1.RelationshipFilter{OptionalResourceIdPrefix: "d"}),
	}
}

func idsOf(results []result) (ids []string) {
	for _, r := range results {
		ids = append(ids, r.id)
	}
	return ids
}

func TestEveryCursorGoesOnAtItsOwnRevision(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	want := loadManyDocs(t, veto)
	calls := listCalls(t, veto)
	whole := map[string][]result{}
	for name, call := range calls {
		whole[name] = call(0, nil)
		if !slices.Equal(idsOf(whole[name]), want) {
			t.Fatalf("%s gives %d results, want %d in order", name, len(whole[name]), len(want))
		}
		var paged []result
		for page := call(700, nil); len(page) > 0; page = call(700, page[len(page)-1].cursor) {
			if len(page) != min(700, len(want)-len(paged)) {
				t.Fatalf("%s gives a page of %d after %d", name, len(page), len(paged))
			}
			paged = append(paged, page...)
		}
		if !slices.Equal(idsOf(paged), want) {
			t.Errorf("%s gives %d results in pages, want %d in order", name, len(paged), len(want))
		}
	}

	veto.touch(t, "doc:d0000a#viewer@user:ann", "doc:d1000a#viewer@user:ann", "doc:d0002#banned@user:ann")
	for name, call := range calls {
		for _, last := range []int{0, 998, 999, 1000, manyDocs - 2, manyDocs - 1} {
			got := idsOf(call(3, whole[name][last].cursor))
			if next := want[last+1 : min(last+4, manyDocs)]; !slices.Equal(got, next) {
				t.Errorf("%s gives %v after %s, want %v", name, got, want[last], next)
			}
		}
	}
}

func TestAnExportResumesAfterAnyMessage(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	loadManyDocs(t, veto)
	export := func(cursor *v1.Cursor) (relationships []string, cursors []*v1.Cursor) {
		request := &v1.ExportBulkRelationshipsRequest{OptionalLimit: 700, OptionalCursor: cursor}
		replies, err := all(veto.ExportBulkRelationships(t.Context(), request))
		must(t, err)
		for _, reply := range replies {
			cursors = append(cursors, reply.AfterResultCursor)
			for _, r := range reply.Relationships {
				relationships = append(relationships, r.Resource.ObjectId+" "+r.Subject.Object.ObjectId)
			}
		}
		return relationships, cursors
	}
	whole, cursors := export(nil)
	if distinct := slices.Compact(slices.Sorted(slices.Values(whole))); len(distinct) != 2*manyDocs+2 {
		t.Fatalf("the export has %d relationships", len(distinct))
	}
	veto.touch(t, "doc:zzz#viewer@user:ann")
	for i, cursor := range cursors {
		if rest, _ := export(cursor); !slices.Equal(rest, whole[min(700*(i+1), len(whole)):]) {
			t.Errorf("after message %d there are %d relationships", i, len(rest))
		}
	}
}

// The engine lists them over several pages, and a client that missed one would allow wrongly.
func TestAWildcardComesWithAllItsExclusions(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	want := append([]string{"ann"}, loadManyDocs(t, veto)...)
	replies, err := all(veto.LookupSubjects(t.Context(), &v1.LookupSubjectsRequest{
		Resource: object("doc:public"), Permission: "view", SubjectObjectType: "user",
	}))
	must(t, err)
	if len(replies) != 1 || replies[0].Subject.SubjectObjectId != "*" {
		t.Fatalf("got %d replies", len(replies))
	}
	var got []string
	for _, excluded := range replies[0].ExcludedSubjects {
		got = append(got, excluded.SubjectObjectId)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %d exclusions, want %d", len(got), len(want))
	}
}

func TestABulkOfSeveralBatchesKeepsItsOrder(t *testing.T) {
	t.Parallel()
	veto := startVeto(t)
	request := new(v1.CheckBulkPermissionsRequest)
	for i, id := range loadManyDocs(t, veto) {
		asked := subject([]string{"user:ann", "user:bob", "user:cy"}[i%3])
		item := &v1.CheckBulkPermissionsRequestItem{Resource: object("doc:" + id), Permission: "view", Subject: asked}
		request.Items = append(request.Items, item)
	}
	reply, err := veto.CheckBulkPermissions(t.Context(), request)
	must(t, err)
	if len(reply.Pairs) != manyDocs {
		t.Fatalf("got %d answers", len(reply.Pairs))
	}
	for i, pair := range reply.Pairs {
		allowed := pair.GetItem().GetPermissionship() == v1.CheckPermissionResponse_PERMISSIONSHIP_HAS_PERMISSION
		if allowed != (i%3 == 0) || pair.Request.Resource.ObjectId != request.Items[i].Resource.ObjectId {
			t.Fatalf("answer %d is %v", i, pair)
		}
	}
}
