// Package spool sorts any number of tuples into phases in bounded memory.
package spool

import (
	"bufio"
	"fmt"
	"io"
	"os"

	"github.com/veto/veto/tuplestore"
)

const maxBatchBytes = 16 << 20

// Spool keeps one batch in memory, and goes to temporary files beyond that.
type Spool struct {
	// Phase gives a tuple's phase, from zero.
	Phase     func(tuplestore.Tuple) int
	BatchSize int

	batch []tuplestore.Tuple
	bytes int
	files []*file
}

type file struct {
	*os.File
	writer *bufio.Writer
}

// Add takes a valid tuple.
func (s *Spool) Add(t tuplestore.Tuple) error { return s.push(t, s.spill) }

// push appends to the batch, first handing it to flush if it is full.
func (s *Spool) push(t tuplestore.Tuple, flush func([]tuplestore.Tuple) error) error {
	if len(s.batch) == s.BatchSize || s.bytes > maxBatchBytes {
		if err := flush(s.take()); err != nil {
			return err
		}
	}
	s.batch = append(s.batch, t)
	s.bytes += len(t.Resource) + len(t.Subject) + len(t.Context)
	return nil
}

func (s *Spool) take() (batch []tuplestore.Tuple) {
	batch, s.batch, s.bytes = s.batch, nil, 0
	return batch
}

func (s *Spool) spill(batch []tuplestore.Tuple) error {
	for _, t := range batch {
		phase := s.Phase(t)
		for len(s.files) <= phase {
			f, err := os.CreateTemp("", "veto-spool-")
			if err != nil {
				return fmt.Errorf("sorting tuples: %w", err)
			}
			// Where an open file can be removed, not even a crash leaves it behind.
			_ = os.Remove(f.Name())
			s.files = append(s.files, &file{f, bufio.NewWriter(f)})
		}
		if _, err := s.files[phase].writer.WriteString(t.String() + "\n"); err != nil {
			return fmt.Errorf("sorting tuples: %w", err)
		}
	}
	return nil
}

// Drain hands over everything in at least one batch. No batch holds an earlier
// phase than the batch before it, and a phase keeps the order of Add.
func (s *Spool) Drain(each func(batch []tuplestore.Tuple, last bool) error) error {
	if s.files != nil {
		if err := s.spill(s.take()); err != nil {
			return err
		}
	}
	// A full disk shows here, before anything is handed over.
	for _, f := range s.files {
		if err := f.writer.Flush(); err != nil {
			return fmt.Errorf("sorting tuples: %w", err)
		}
	}
	flush := func(batch []tuplestore.Tuple) error { return each(batch, false) }
	for _, f := range s.files {
		if _, err := f.Seek(0, io.SeekStart); err != nil {
			return err
		}
		lines := bufio.NewScanner(f)
		lines.Buffer(nil, 1<<20)
		for lines.Scan() {
			t, err := tuplestore.ParseTuple(lines.Text())
			if err != nil {
				return err
			}
			if err := s.push(t, flush); err != nil {
				return err
			}
		}
		if err := lines.Err(); err != nil {
			return err
		}
	}
	return each(s.take(), true)
}

// Close removes the temporary files.
func (s *Spool) Close() {
	for _, f := range s.files {
		_ = f.Close()
		_ = os.Remove(f.Name())
	}
}
