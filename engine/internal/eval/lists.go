package eval

import "iter"

// listHead starts one of the lists of an indexLists. Its zero value is the empty list.
type listHead int32

// indexLists keeps many linked lists of node indexes in one slice.
type indexLists []listEntry

type listEntry struct {
	index int32
	next  listHead
}

func (lists indexLists) bytes() int { return cap(lists) * 8 }

// prepend adds an index to the list that starts at head, and returns the new head.
func (lists *indexLists) prepend(l *limits, head listHead, index int32) listHead {
	*lists = push(l, *lists, listEntry{index, head})
	return listHead(len(*lists))
}

// from yields the list that starts at head.
func (lists indexLists) from(head listHead) iter.Seq[int32] {
	return func(yield func(int32) bool) {
		for head != 0 && yield(lists[head-1].index) {
			head = lists[head-1].next
		}
	}
}
