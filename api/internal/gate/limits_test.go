package gate

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestWaitingPreviewsHoldUpNoLargeRequest(t *testing.T) {
	g := &Gate{limits: newLimits(1024), config: Config{RequestTimeout: time.Minute}}
	arrive := func(kind work) error {
		ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
		defer cancel()
		call := &Call{gate: g, tenantName: "one"}
		if err := call.AwaitTurnToDecode(ctx, 1<<20); err != nil {
			t.Fatalf("a large request waited: %v", err)
		}
		return call.takeTurn(ctx, kind)
	}
	for range g.limits.previews.limit {
		if err := arrive(preview); err != nil {
			t.Fatal(err)
		}
	}
	if err := arrive(schemaPreview); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a preview past the limit got %v", err)
	}
	if err := arrive(write); err != nil {
		t.Errorf("a large write got %v", err)
	}
}
