package spool

import (
	"container/heap"
	"errors"
	"io"
	"iter"
)

// runReader returns a sorted run's next change, or io.EOF.
type runReader func() (Change, error)

// merge yields the changes of all runs in order. Among equals, an earlier run comes first.
func merge(runs []runReader) iter.Seq2[Change, error] {
	return func(yield func(Change, error) bool) {
		var heads runHeads
		for number, read := range runs {
			change, err := read()
			if err == nil {
				heads = append(heads, runHead{change, number})
			} else if !errors.Is(err, io.EOF) {
				yield(Change{}, err)
				return
			}
		}
		heap.Init(&heads)
		for len(heads) > 0 && yield(heads[0].change, nil) {
			next, err := runs[heads[0].run]()
			switch {
			case err == nil:
				heads[0].change = next
				heap.Fix(&heads, 0)
			case errors.Is(err, io.EOF):
				heap.Pop(&heads)
			default:
				yield(Change{}, err)
				return
			}
		}
	}
}

// runHead is the first unread change of a run.
type runHead struct {
	change Change
	run    int
}

// runHeads is a heap.Interface.
type runHeads []runHead

func (h runHeads) Len() int      { return len(h) }
func (h runHeads) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *runHeads) Push(x any)   { *h = append(*h, x.(runHead)) }

func (h runHeads) Less(i, j int) bool {
	if order := h[i].change.Identity().Compare(h[j].change.Identity()); order != 0 {
		return order < 0
	}
	return h[i].run < h[j].run
}

func (h *runHeads) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
