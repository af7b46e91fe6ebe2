package tuplefile

import (
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
	"strings"

	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/tuple"
)

// comparison finds what shows only between rows: two ids that look the same, a
// tuple that a later row replaces, and long numbers that were all rounded.
//
// It does not hold the file's tuples. The first reading gathers what is suspect,
// and only if there is any does a second reading compare the rows with that.
type comparison struct {
	// unusual has the objects that differ from their appearance, keyed by it.
	unusual map[string]sighting
	repeats repeatFinder
	numbers longNumbers
}

// sighting is an object and the first row that names it.
type sighting struct {
	object string
	at     place
}

func newComparison(fileBytes int64) *comparison {
	return &comparison{unusual: map[string]sighting{}, repeats: newRepeatFinder(fileBytes)}
}

func objectsOf(t tuple.Tuple) [2]string {
	subject, _, _ := strings.Cut(t.Subject, "#")
	return [2]string{t.Resource, subject}
}

// observe takes each valid row of the first reading.
func (c *comparison) observe(r row, warnings *shortList) {
	c.repeats.observe(r.Tuple)
	for _, object := range objectsOf(r.Tuple) {
		c.numbers.observe(object, r)
		appearance := tupletext.Appearance(object)
		if appearance == object || r.exact {
			continue
		}
		if _, seen := c.unusual[appearance]; seen {
			continue
		}
		c.unusual[appearance] = sighting{object: strings.Clone(object), at: r.at}
		if warning := tupletext.UnusualSpelling(object); warning != "" {
			warnings.add(r.at.wrap(errors.New(warning)))
		}
	}
}

// finish adds what the comparison finds to faults and warnings. Its error is one that ends the reading.
func (c *comparison) finish(f *File, faults, warnings *shortList) error {
	if first, ok := c.numbers.firstRounded(); ok {
		faults.add(first.at.wrap(tupletext.RoundedError(first.object)))
	}
	if len(c.unusual) == 0 && !c.repeats.mayDiffer() {
		return nil
	}
	if c.repeats.mayDiffer() && c.repeats.overflowed {
		warnings.add(fmt.Errorf("%s: too many tuples are repeated to compare them all; the last of each counts", f.Name))
	}
	return f.scan(func(r row) bool {
		if r.err != nil {
			return true
		}
		if earlier, replaces := c.repeats.compare(r); replaces {
			warnings.add(r.at.wrap(fmt.Errorf("%s replaces the same tuple %s, which has another caveat or time: "+
				"the last one counts", r.Tuple, earlier.seenFrom(r.at))))
		}
		for _, object := range objectsOf(r.Tuple) {
			appearance := tupletext.Appearance(object)
			if other, ok := c.unusual[appearance]; ok && other.object != object {
				faults.add(other.at.wrap(tupletext.LookAlikeError(other.object, object, r.at.seenFrom(other.at))))
				delete(c.unusual, appearance)
			}
		}
		return true
	})
}

// longNumbers judges the ids that have more digits than a spreadsheet keeps. One
// that ends in zeros may be chance, so they count as rounded only if they all do.
type longNumbers struct {
	sawUnrounded bool
	rounded      []sighting
	zeros        int
}

func (n *longNumbers) observe(object string, r row) {
	digits, allZero := tupletext.TrailingZeros(object)
	switch {
	case digits == 0:
	case !allZero:
		n.sawUnrounded = true
	case r.exact || n.zeros >= tupletext.SuspiciousZeros:
	case !slices.ContainsFunc(n.rounded, func(seen sighting) bool { return seen.object == object }):
		n.rounded = append(n.rounded, sighting{object: object, at: r.at})
		n.zeros += digits
	}
}

func (n *longNumbers) firstRounded() (sighting, bool) {
	if n.sawUnrounded || n.zeros < tupletext.SuspiciousZeros {
		return sighting{}, false
	}
	return n.rounded[0], true
}

const (
	// With a filter of this size, ten million distinct tuples give some tens of thousands of candidates.
	maxFilterBytes = 16 << 20
	maxCandidates  = 200_000
)

// repeatFinder finds tuples that come twice, in bounded memory. A Bloom filter
// picks the candidates in the first reading, and the second compares them exactly.
type repeatFinder struct {
	seed       maphash.Seed
	filter     []byte
	candidates map[uint64]*row // by hash of identity; nil until the second reading meets it
	overflowed bool
	// sawTerms is set once a tuple has a caveat or a time. Without any, repeated tuples are equal.
	sawTerms bool
}

func newRepeatFinder(fileBytes int64) repeatFinder {
	return repeatFinder{
		seed:       maphash.MakeSeed(),
		filter:     make([]byte, min(fileBytes/4+4096, maxFilterBytes)),
		candidates: map[uint64]*row{},
	}
}

func (f *repeatFinder) observe(t tuple.Tuple) {
	f.sawTerms = f.sawTerms || t.Caveat != "" || !t.StartsAt.IsZero() || !t.ExpiresAt.IsZero()
	hash := maphash.Comparable(f.seed, t.Identity())
	maybeSeen := true
	for i := range uint64(3) {
		bit := (hash&0xffffffff + i*(hash>>32)) % uint64(8*len(f.filter))
		mask := byte(1) << (bit % 8)
		maybeSeen = maybeSeen && f.filter[bit/8]&mask != 0
		f.filter[bit/8] |= mask
	}
	switch {
	case !maybeSeen:
	case len(f.candidates) < maxCandidates:
		f.candidates[hash] = nil
	default:
		f.overflowed = true
	}
}

func (f *repeatFinder) mayDiffer() bool { return f.sawTerms && len(f.candidates) > 0 }

// compare takes each row of the second reading, and reports whether it changes an earlier one.
func (f *repeatFinder) compare(r row) (earlier place, replaces bool) {
	hash := maphash.Comparable(f.seed, r.Tuple.Identity())
	previous, isCandidate := f.candidates[hash]
	if !isCandidate {
		return place{}, false
	}
	f.candidates[hash] = new(r)
	if previous == nil || previous.Tuple.Identity() != r.Tuple.Identity() {
		return place{}, false
	}
	return previous.at, previous.Tuple != r.Tuple
}
