package load

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

func TestPercentile(t *testing.T) {
	var latencies Latencies
	for i := range 200 {
		latencies = append(latencies, time.Duration(200-i))
	}
	p50, p99 := latencies.Percentile(50), latencies.Percentile(99)
	none := (Latencies{}).Percentile(99)
	if p50 != 100 || p99 != 198 || none != 0 {
		t.Errorf("got %d, %d and %d, want 100, 198 and 0", p50, p99, none)
	}
}

func TestOnlyRightAnswersCountAndAWrongOneIsShown(t *testing.T) {
	var total Stats
	wrong := fmt.Errorf("doc:1: %w", ErrWrong)
	for _, outcome := range []error{nil, errors.New("down"), wrong, ErrRefused, errors.New("down again")} {
		total.Add(Closed(t.Context(), 3, 0, func(*rand.Rand) Call { return func(context.Context) error { return outcome } }))
	}
	if len(total.Right) != 3 || len(total.Refused) != 3 || total.Wrong != 3 || total.Failed != 6 ||
		!errors.Is(total.Err, ErrWrong) {
		t.Errorf("got %+v", total)
	}
}

func TestPacedChargesAStallToTheCallsBehindIt(t *testing.T) {
	const stall = 100 * time.Millisecond
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	calls := 0
	stats := Paced(ctx, 1000, 1, time.Hour, func(*rand.Rand) Call {
		return func(context.Context) error {
			if calls++; calls == 1 {
				time.Sleep(stall)
			} else if calls == 10 {
				cancel()
			}
			return nil
		}
	})
	if len(stats.Right) < 10 || stats.Right.Percentile(1) < stall/2 {
		t.Errorf("latencies %v hide a stall of %v", stats.Right, stall)
	}
}
