// Package textsort sorts by the bytes of a text, several times faster than comparing can.
//
// It copies eight bytes of each text into a number, and sorts those numbers by radix. Only
// texts that agree in all eight are fetched again, for their next eight.
package textsort

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"
)

const (
	// BytesPerItem is the scratch space that a sort takes.
	BytesPerItem = 2 * 16
	// fewKeys is how many are quicker to sort by insertion.
	fewKeys = 24
)

// key stands for the item at index.
type key struct {
	bytes uint64
	index uint32
}

// Scratch lets one sort after another use the same memory. The zero value is ready.
type Scratch struct{ keys []key }

// Bytes returns how much memory it holds.
func (s *Scratch) Bytes() int { return cap(s.keys) * BytesPerItem / 2 }

// Sort orders items by their texts. It tells stopped of its work as it goes,
// and leaves the items in any order once that returns true.
func Sort[T any](scratch *Scratch, items []T, text func(index uint32) string, stopped func(steps int) bool) {
	scratch.keys = slices.Grow(scratch.keys[:0], 2*len(items))
	keys := scratch.keys[:len(items)]
	for i := range keys {
		keys[i].index = uint32(i)
	}
	s := sorter{text: text, stopped: stopped, spare: scratch.keys[len(items) : 2*len(items)]}
	s.byText(keys, 0)
	arrange(items, keys)
}

type sorter struct {
	text    func(index uint32) string
	stopped func(steps int) bool
	spare   []key
	// groups is for distribute. On the stack, each level of the recursion would hold one.
	groups [256]uint32
}

// byText sorts keys whose texts agree before offset.
func (s *sorter) byText(keys []key, offset int) {
	if len(keys) <= 1 || s.stopped(len(keys)) {
		return
	}
	longest := 0
	for i := range keys {
		text := s.text(keys[i].index)
		longest = max(longest, len(text))
		keys[i].bytes = eightBytes(text[min(offset, len(text)):])
	}
	if longest > offset {
		s.byBytes(keys, offset)
		return
	}
	// These are equal, or differ in how many zero bytes they end with.
	slices.SortFunc(keys, func(a, b key) int { return cmp.Compare(len(s.text(a.index)), len(s.text(b.index))) })
}

// eightBytes returns the start of a text as a number, padded with zeros.
func eightBytes(text string) uint64 {
	if len(text) >= 8 {
		return binary.BigEndian.Uint64([]byte(text[:8]))
	}
	var bytes uint64
	for i := range len(text) {
		bytes |= uint64(text[i]) << (56 - 8*i)
	}
	return bytes
}

// byBytes sorts keys that hold the bytes of their texts from offset on.
func (s *sorter) byBytes(keys []key, offset int) {
	if len(keys) <= fewKeys {
		s.byInsertion(keys, offset)
		return
	}
	var differing uint64
	for _, k := range keys {
		differing |= k.bytes ^ keys[0].bytes
	}
	if differing == 0 {
		s.byText(keys, offset+8)
		return
	}
	// The digit starts at the highest bit that differs, and makes about as many groups as there are keys.
	digitBits := min(8, bits.Len(uint(len(keys))))
	shift := max(0, bits.Len64(differing)-digitBits)
	s.distribute(keys, shift, digitBits)
	for len(keys) > 0 {
		group := leadingWithSameBits(keys, shift)
		if len(group) > 1 && !s.stopped(len(group)/8) {
			s.byBytes(group, offset)
		}
		keys = keys[len(group):]
	}
}

// leadingWithSameBits returns the first keys, as far as they agree in their bits from shift up.
func leadingWithSameBits(keys []key, shift int) []key {
	end := 1
	for end < len(keys) && keys[end].bytes>>shift == keys[0].bytes>>shift {
		end++
	}
	return keys[:end]
}

// distribute groups keys by their digit at shift.
func (s *sorter) distribute(keys []key, shift, digitBits int) {
	next := s.groups[:1<<digitBits]
	clear(next)
	mask := uint64(len(next) - 1)
	// next holds first each group's size, and then where its next key goes.
	for _, k := range keys {
		next[k.bytes>>shift&mask]++
	}
	total := uint32(0)
	for group, size := range next {
		next[group] = total
		total += size
	}
	for _, k := range keys {
		group := k.bytes >> shift & mask
		s.spare[next[group]] = k
		next[group]++
	}
	copy(keys, s.spare)
}

func (s *sorter) byInsertion(keys []key, offset int) {
	for i, k := range keys {
		for ; i > 0 && keys[i-1].bytes > k.bytes; i-- {
			keys[i] = keys[i-1]
		}
		keys[i] = k
	}
	for len(keys) > 1 {
		tied := leadingWithSameBits(keys, 0)
		if len(tied) > 1 {
			s.byText(tied, offset+8)
		}
		keys = keys[len(tied):]
	}
}

// arrange moves each item to the place of its key, one cycle of places after another.
func arrange[T any](items []T, keys []key) {
	for start := range uint32(len(keys)) {
		if keys[start].index == start {
			continue
		}
		first := items[start]
		place := start
		for keys[place].index != start {
			from := keys[place].index
			items[place] = items[from]
			keys[place].index = place
			place = from
		}
		items[place] = first
		keys[place].index = place
	}
}
