package spool_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/spool"
	"github.com/veto/veto/tuple"
)

func TestChangesComeSortedAndMergedWhateverTheRuns(t *testing.T) {
	for _, runBytes := range []int{0, 1 << 10, 200 << 10} {
		random := rand.New(rand.NewPCG(1, uint64(runBytes)))
		sorted := spool.Spool{RunBytes: runBytes}
		defer sorted.Close()
		want := map[tuple.Identity]spool.Change{}
		for i := range 12_000 {
			added := tuple.Tuple{Resource: fmt.Sprint("doc:", random.IntN(4000)), Relation: "v", Subject: fmt.Sprint("user:", i%3)}
			if i%2 == 0 {
				added.Caveat, added.Context = "c", fmt.Sprintf(`{"n":"\t%d"}`, i)
				added.ExpiresAt = time.UnixMicro(int64(i) - 6000).UTC()
			}
			change, add := want[added.Identity()], sorted.AddAfter
			if random.IntN(3) == 0 {
				change.Before, add = &added, sorted.AddBefore
			} else {
				change.After = &added
			}
			want[added.Identity()] = change
			if err := add(added); err != nil {
				t.Fatal(err)
			}
		}
		var inOrder []spool.Change
		for _, id := range slices.SortedFunc(maps.Keys(want), tuple.Identity.Compare) {
			inOrder = append(inOrder, want[id])
		}
		for range 2 {
			var got []spool.Change
			for chunk, err := range sorted.Chunks() {
				if err != nil {
					t.Fatal(err)
				}
				got = append(got, chunk...)
			}
			if !reflect.DeepEqual(got, inOrder) {
				t.Fatalf("runs of %d bytes: got %d changes that differ from the %d wanted", runBytes, len(got), len(inOrder))
			}
		}
	}
}
