package probes

import (
	"context"
	"errors"
	"strconv"
	"testing"

	"github.com/veto/veto/tuplestore"
)

func TestOnlyADeepWalkReadsAheadAndWithinABound(t *testing.T) {
	link := func(context.Context, []tuplestore.Probe) ([]tuplestore.Tuple, error) {
		return []tuplestore.Tuple{{Resource: "team:a"}}, nil
	}
	for _, stored := range []int{3, aheadPage, 2 * maxAhead} {
		sent, last := 0, tuplestore.Tuple{}
		fetch := ReadAhead(link, func(_ context.Context, q tuplestore.Query) (page []tuplestore.Tuple, _ bool, _ error) {
			if q.Filter.ResourceType != "team" || q.After != last {
				t.Fatalf("after %v: %+v", last, q)
			}
			for ; sent < stored && len(page) < q.Limit; sent++ {
				last = tuplestore.Tuple{Resource: "team:" + strconv.Itoa(sent)}
				page = append(page, last)
			}
			return page, false, nil
		})
		extra := 0
		for level := 1; level <= 1000; level++ {
			found, err := fetch(t.Context(), nil)
			if extra += len(found) - 1; err != nil || level <= deepAfter && extra > 0 {
				t.Fatalf("level %d: %d extra tuples, %v", level, extra, err)
			}
		}
		if want := min(stored, maxAhead); extra != want {
			t.Errorf("read %d of %d ahead, want %d", extra, stored, want)
		}
	}

	fetch := ReadAhead(link, func(context.Context, tuplestore.Query) ([]tuplestore.Tuple, bool, error) {
		return nil, false, tuplestore.ErrTooOld
	})
	var err error
	for range deepAfter + 1 {
		_, err = fetch(t.Context(), nil)
	}
	if !errors.Is(err, tuplestore.ErrTooOld) {
		t.Errorf("a failed read gave %v", err)
	}
}
