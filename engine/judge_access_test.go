package engine

import (
	"context"
	"testing"
	"time"
)

func TestEveryDryRunHasATimeLimit(t *testing.T) {
	distant, cancel := context.WithTimeout(t.Context(), 30*24*time.Hour)
	defer cancel()
	for ctx, want := range map[context.Context]time.Duration{t.Context(): 30 * time.Second, distant: 5 * time.Minute} {
		for _, noNewAccess := range []bool{false, true} {
			p := proposal{writeOptions: writeOptions{dryRun: true, noNewAccess: noNewAccess}}
			limited, cancel := p.comparisonContext(ctx)
			deadline, isLimited := limited.Deadline()
			cancel()
			if !isLimited || time.Until(deadline) > want {
				t.Errorf("with noNewAccess = %t the comparison may run until %v; want %v at most", noNewAccess, deadline, want)
			}
		}
	}
}
