package tuplestore_test

import (
	"testing"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

func TestRefusalsAreListedOnlyOnRequest(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		refusal := tuplestore.Change{
			Action: tuplestore.ActionRefused,
			About:  tuple.Identity{Resource: "doc:1", Relation: "viewer", Subject: "user:ann"},
			Detail: "a tab\t, a line break\n, a NUL\x00 and a quote\"",
		}
		commit := must(f.try(tuplestore.Mutation{Refused: &refusal}))
		equal(t, len(commit.Changes), 0)

		list := func(q tuplestore.AuditQuery) (changes []tuplestore.Change) {
			records, _, err := f.Audit(t.Context(), f.tenant, q)
			equal(t, err, nil)
			for _, record := range records {
				changes = append(changes, record.Change)
			}
			return changes
		}
		refused := tuplestore.ActionsOf(tuplestore.ActionRefused)
		want := []tuplestore.Change{refusal}
		equal(t, list(tuplestore.AuditQuery{Actions: refused}), want)
		equal(t, list(tuplestore.AuditQuery{Actions: refused, Resource: "doc:1", Subject: "user:ann"}), want)
		equal(t, list(tuplestore.AuditQuery{Actions: refused, ResourceType: "doc"}), want)
		equal(t, len(list(tuplestore.AuditQuery{Actions: refused, Resource: "doc:2"})), 0)
		equal(t, len(list(tuplestore.AuditQuery{Resource: "doc:1"})), 0)
	})
}
