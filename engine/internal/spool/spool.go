// Package spool sorts any number of changes by their tuples, in bounded memory.
package spool

import (
	"bufio"
	"fmt"
	"io"
	"iter"
	"os"
	"slices"

	"github.com/veto/veto/tuple"
)

const (
	// runBytes is how much is sorted in memory before it goes to the file as one run.
	runBytes = 16 << 20
	// mergeBufferBytes is shared between the runs while they are merged.
	mergeBufferBytes = 4 << 20

	maxChunkChanges = 5000
	maxChunkBytes   = 4 << 20
	// tupleOverhead is what a tuple and its Change take besides their text.
	tupleOverhead = 160
)

// Change is one tuple as it is before and after. Nil is absent, and one of them is set.
type Change struct{ Before, After *tuple.Tuple }

// Identity returns the identity that Before and After share.
func (c Change) Identity() tuple.Identity {
	if c.After != nil {
		return c.After.Identity()
	}
	return c.Before.Identity()
}

func (c Change) bytes() int {
	bytes := 0
	for _, t := range [...]*tuple.Tuple{c.Before, c.After} {
		if t != nil {
			bytes += tupleOverhead + len(t.Resource) + len(t.Relation) + len(t.Subject) + len(t.Context)
		}
	}
	return bytes
}

// Spool keeps one run in memory, and goes to a temporary file beyond that.
// The zero value is ready for use, and must be closed.
type Spool struct {
	// RunBytes, unless zero, replaces the size of a run.
	RunBytes int

	run      []Change
	runBytes int

	file *os.File
	// runEnds holds the offset in file at which each run ends.
	runEnds []int64
}

// AddBefore notes a canonical tuple as it is stored.
func (s *Spool) AddBefore(t tuple.Tuple) error { return s.add(Change{Before: &t}) }

// AddAfter notes a canonical tuple as it is to be. Of two with one identity the later wins.
func (s *Spool) AddAfter(t tuple.Tuple) error { return s.add(Change{After: &t}) }

func (s *Spool) add(change Change) error {
	s.run = append(s.run, change)
	s.runBytes += change.bytes()
	limit := s.RunBytes
	if limit == 0 {
		limit = runBytes
	}
	if s.runBytes < limit {
		return nil
	}
	if err := s.writeRun(); err != nil {
		return fmt.Errorf("sorting tuples in a temporary file: %w", err)
	}
	return nil
}

// sortRun keeps the order of two changes with one identity.
func (s *Spool) sortRun() {
	type numbered struct {
		Change
		number int
	}
	sorted := make([]numbered, len(s.run))
	for i, change := range s.run {
		sorted[i] = numbered{change, i}
	}
	slices.SortFunc(sorted, func(a, b numbered) int {
		if order := a.Identity().Compare(b.Identity()); order != 0 {
			return order
		}
		return a.number - b.number
	})
	for i := range sorted {
		s.run[i] = sorted[i].Change
	}
}

func (s *Spool) writeRun() error {
	if s.file == nil {
		file, err := os.CreateTemp("", "veto-spool-")
		if err != nil {
			return err
		}
		// Where an open file can be removed, not even a crash leaves it behind.
		_ = os.Remove(file.Name())
		s.file = file
	}
	s.sortRun()
	writer := bufio.NewWriterSize(s.file, 64<<10)
	var record []byte
	for _, change := range s.run {
		record = appendRecord(record[:0], change)
		_, _ = writer.Write(record) // Flush repeats the error
	}
	if err := writer.Flush(); err != nil {
		return err
	}
	end, err := s.file.Seek(0, io.SeekCurrent)
	s.runEnds = append(s.runEnds, end)
	clear(s.run)
	s.run = s.run[:0]
	s.runBytes = 0
	return err
}

// Chunks yields one Change for each identity, in order. The caller owns each
// chunk, but must not modify its tuples. It may be called more than once.
func (s *Spool) Chunks() iter.Seq2[[]Change, error] {
	return func(yield func([]Change, error) bool) {
		var chunk []Change
		bytes := 0
		for change, err := range merge(s.openRuns()) {
			if err != nil {
				yield(nil, fmt.Errorf("reading sorted tuples from a temporary file: %w", err))
				return
			}
			if last := len(chunk) - 1; last >= 0 && chunk[last].Identity() == change.Identity() {
				chunk[last].absorb(change)
				continue
			}
			if len(chunk) == maxChunkChanges || bytes > maxChunkBytes {
				if !yield(chunk, nil) {
					return
				}
				chunk = make([]Change, 0, len(chunk))
				bytes = 0
			}
			chunk = append(chunk, change)
			bytes += change.bytes()
		}
		if len(chunk) > 0 {
			yield(chunk, nil)
		}
	}
}

func (c *Change) absorb(later Change) {
	if later.Before != nil {
		c.Before = later.Before
	}
	if later.After != nil {
		c.After = later.After
	}
}

// openRuns returns a reader for each run, the earliest first.
func (s *Spool) openRuns() []runReader {
	var runs []runReader
	var start int64
	for _, end := range s.runEnds {
		section := io.NewSectionReader(s.file, start, end-start)
		buffered := bufio.NewReaderSize(section, max(mergeBufferBytes/len(s.runEnds), 1024))
		runs = append(runs, (&recordReader{from: buffered}).next)
		start = end
	}
	s.sortRun()
	inMemory := s.run
	return append(runs, func() (Change, error) {
		if len(inMemory) == 0 {
			return Change{}, io.EOF
		}
		next := inMemory[0]
		inMemory = inMemory[1:]
		return next, nil
	})
}

// Close removes the temporary file.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close()
		_ = os.Remove(s.file.Name())
	}
}
