package engine_test

import (
	"context"
	"errors"
	"fmt"
	"testing"

	"github.com/veto/veto/engine"
)

func TestEachItemOfABatchHasItsOwnInput(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config, "doc:a#viewer@user:bob[quota]")
		bob, ann := question("doc:a view user:bob"), question("doc:a view user:ann")
		options := engine.Options{
			Context:    map[string]any{"used": 5, "limit": 3},
			Contextual: changes("doc:a#viewer@team:t#member").Writes,
		}
		results, zookie, err := tenant.CheckEach(t.Context(), []engine.BatchItem{
			{Question: bob, Context: map[string]any{"used": 1}},
			{Question: bob},
			{Question: ann, Contextual: changes("team:t#member@user:ann").Writes},
			{Question: ann, Contextual: changes("team:t#membr@user:ann").Writes},
			{Question: ann},
		}, options)
		noError(t, err)
		var got []string
		for _, result := range results {
			got = append(got, fmt.Sprint(result.Allowed, " ", reason(result.Err)))
		}
		wantLines(t, got, "true <nil>", "false <nil>", "true <nil>", "false INVALID_TUPLE", "false <nil>")
		if want := must(check(t, tenant, "doc:a view user:ann", latest)).Zookie; zookie != want {
			t.Errorf("got the zookie %q; want %q", zookie, want)
		}

		cancelled, cancel := context.WithCancel(t.Context())
		cancel()
		items := []engine.BatchItem{{Question: bob, Context: options.Context}}
		if _, _, err := tenant.CheckEach(cancelled, items, options); !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled batch gave %v", err)
		}
	})
}
