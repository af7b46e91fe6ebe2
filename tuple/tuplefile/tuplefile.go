// Package tuplefile reads and writes files of tuples. It links no database driver.
//
// It reads text, CSV, JSON, YAML and .xlsx as people and spreadsheets save them,
// and tells the format by the content. It never guesses silently: what it assumes
// is in [File.Notes], and what it cannot settle is an error that names the line.
// Errors name the command line's flags, which have their like in [Options].
package tuplefile

import (
	"errors"
	"fmt"
	"io"
	"iter"
	"os"

	"github.com/veto/veto/tuple"
)

// Options settles what a file leaves in doubt. The zero value reads most files.
type Options struct {
	// Exact takes every id as it is, even one that looks damaged, such as "bob,".
	Exact bool
	// IgnoreColumns names columns, or fields of JSON objects, to pass over whatever they hold.
	IgnoreColumns []string
	// Columns says which field a column holds, as in {"Last day": "expires_at"}.
	Columns map[string]string
	// Rename, if set, changes each tuple that is given as columns or fields before its form
	// is checked. It is for a file from a system whose names are not all valid here.
	Rename func(tuple.Tuple) tuple.Tuple
}

// File is a tuple file that can be read more than once: first to validate it, then to use it.
// It is not safe for concurrent use.
type File struct {
	// Name is what errors and notes call the file.
	Name string
	// Notes says what the last Check passed over or assumed. Show it to the user.
	Notes []string

	options Options
	names   columnNames
	source  *io.SectionReader
	closers []func()
	// isNested is set on a file that a test file names.
	isNested bool

	rows        rowSource // nil until the format has been detected
	formatNotes []string
	dateOrders  *dateOrders // nil until a date needs them
	windows1252 bool
	checked     bool
}

// Open opens path, or standard input for "-", with the zero Options. The caller must Close the file.
func Open(path string) (*File, error) { return Options{}.Open(path) }

// Open opens path, or standard input for "-". The caller must Close the file.
func (o Options) Open(path string) (*File, error) {
	if path == "-" {
		return o.Read("stdin", os.Stdin)
	}
	source, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	info, err := source.Stat()
	if err != nil || !info.Mode().IsRegular() {
		defer source.Close()
		return o.Read(path, source)
	}
	file, err := o.newFile(path, io.NewSectionReader(source, 0, info.Size()))
	if err != nil {
		source.Close()
		return nil, err
	}
	file.closers = append(file.closers, func() { source.Close() })
	return file, nil
}

// Read copies source to a temporary file, and opens that under the given name.
// The caller must Close the file.
func (o Options) Read(name string, source io.Reader) (*File, error) {
	file, err := o.newFile(name, nil)
	if err != nil {
		return nil, err
	}
	err = file.replaceSource(func(out io.Writer) error {
		// The wrapper keeps io.Copy from a system call that some pipes and terminals refuse.
		_, err := io.Copy(out, struct{ io.Reader }{source})
		return err
	})
	if err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}

func (o Options) newFile(name string, source *io.SectionReader) (*File, error) {
	names, err := newColumnNames(o)
	if err != nil {
		return nil, err
	}
	return &File{Name: name, options: o, names: names, source: source}, nil
}

// replaceSource has write fill a temporary file, which is read from then on.
func (f *File) replaceSource(write func(io.Writer) error) error {
	temporary, err := os.CreateTemp("", "veto-tuples-")
	if err != nil {
		return err
	}
	os.Remove(temporary.Name()) // where an open file can be removed, not even a crash leaves it behind
	f.closers = append(f.closers, func() {
		temporary.Close()
		os.Remove(temporary.Name())
	})
	if err := write(temporary); err != nil {
		return err
	}
	size, err := temporary.Seek(0, io.SeekCurrent)
	if err != nil {
		return err
	}
	f.source = io.NewSectionReader(temporary, 0, size)
	return nil
}

// Close releases the file.
func (f *File) Close() {
	for _, release := range f.closers {
		release()
	}
	f.closers = nil
}

// Check reads the whole file, passes each tuple to validate, and counts the valid ones.
// validate may be nil. The error lists the first twenty faults, each as FILE:LINE: cause.
func (f *File) Check(validate func(tuple.Tuple) error) (count int, err error) {
	var faults, warnings shortList
	comparison := newComparison(f.source.Size())
	err = f.scan(func(r row) bool {
		if r.err == nil {
			r.err = r.checkIDs()
		}
		if r.err == nil && validate != nil {
			r.err = validate(r.Tuple)
		}
		if r.err != nil {
			faults.add(r.at.wrap(r.err))
			return true
		}
		count++
		comparison.observe(r, &warnings)
		return true
	})
	if err == nil {
		err = comparison.finish(f, &faults, &warnings)
	}
	f.Notes = f.readingNotes()
	for _, warning := range warnings.all() {
		f.Notes = append(f.Notes, warning.Error())
	}
	err = errors.Join(append(faults.all(), err)...)
	f.checked = err == nil
	return count, err
}

// Tuples yields the tuples in the file's order. Some faults show only when rows are
// compared, so it first calls Check unless that has succeeded, and yields only its error if it fails.
func (f *File) Tuples() iter.Seq2[tuple.Tuple, error] {
	return func(yield func(tuple.Tuple, error) bool) {
		if !f.checked {
			if _, err := f.Check(nil); err != nil {
				yield(tuple.Tuple{}, err)
				return
			}
		}
		err := f.scan(func(r row) bool {
			if r.err != nil { // the file has changed since it was checked
				yield(tuple.Tuple{}, r.at.wrap(r.err))
				return false
			}
			return yield(r.Tuple, nil)
		})
		if err != nil {
			yield(tuple.Tuple{}, err)
		}
	}
}

// scan visits each row, with its times parsed, until visit returns false.
// Its own error is one that ends the reading.
func (f *File) scan(visit func(row) bool) error {
	if f.rows == nil {
		f.formatNotes = nil
		rows, err := f.detect()
		if err != nil {
			return err
		}
		f.rows = rows
	}
	return f.rows(func(r row) bool {
		r.exact = r.exact || f.options.Exact
		if r.err == nil {
			r.err = f.parseTimes(&r)
		}
		return visit(r)
	})
}

func (f *File) notef(format string, args ...any) {
	f.formatNotes = append(f.formatNotes, fmt.Sprintf(format, args...))
}

// readingNotes lists what was assumed about the file as a whole.
func (f *File) readingNotes() []string {
	notes := append([]string(nil), f.formatNotes...)
	if f.windows1252 {
		notes = append(notes, f.Name+": not UTF-8, so read as Windows-1252")
	}
	if f.dateOrders != nil {
		notes = append(notes, f.dateOrders.notes()...)
	}
	return notes
}
