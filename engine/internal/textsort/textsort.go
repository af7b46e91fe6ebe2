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
	var room [256]uint32
	ends := room[:1<<digitBits]
	s.distribute(keys, max(0, bits.Len64(differing)-digitBits), ends)
	start := uint32(0)
	for _, end := range ends {
		if end-start > 1 && !s.stopped(int(end-start)/8) {
			s.byBytes(keys[start:end], offset)
		}
		start = end
	}
}

// distribute groups keys by their digit at shift, and leaves in ends where each group ends.
func (s *sorter) distribute(keys []key, shift int, ends []uint32) {
	mask := uint64(len(ends) - 1)
	// ends holds first each group's size, and then where its next key goes.
	for _, k := range keys {
		ends[k.bytes>>shift&mask]++
	}
	total := uint32(0)
	for group, size := range ends {
		ends[group] = total
		total += size
	}
	for _, k := range keys {
		group := k.bytes >> shift & mask
		s.spare[ends[group]] = k
		ends[group]++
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
		tied := 1
		for tied < len(keys) && keys[tied].bytes == keys[0].bytes {
			tied++
		}
		if tied > 1 {
			s.byText(keys[:tied], offset+8)
		}
		keys = keys[tied:]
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
