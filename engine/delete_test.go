package engine_test

import (
	"testing"

	"github.com/veto/veto/engine"
)

func TestKeepDeniesOffboardsWithoutLiftingABan(t *testing.T) {
	denies := []string{"doc:a#banned@user:bob", "doc:a#body.none@user:bob"}
	for _, grants := range []int{1, engine.MaxChanges + 1} {
		tenant := newTenant(t, engine.Config{}, append(denies, "doc:a#viewer@user:*", "doc:a#steward@user:bob")...)
		must(tenant.Import(t.Context(), stream(numbered("team:%d#member@user:bob", grants)...), engine.Origin{}))
		bob := engine.Filter{Object: "user:bob"}
		written := must(tenant.Delete(t.Context(), engine.Deletion{Filter: bob, InBatches: true, KeepDenies: true}))
		if written.Changed != grants+1 {
			t.Errorf("deleted %d tuples, want %d", written.Changed, grants+1)
		}
		wantLines(t, stored(t, tenant, bob), denies...)
		wantAllowed(t, tenant, "doc:a view user:bob", latest, false)
	}
}
