package tuplefile

import (
	"cmp"
	"fmt"

	"github.com/veto/veto/internal/tupletext"
)

// row is what every format gives for one tuple.
type row struct {
	tupletext.Draft
	at place
	// exact is set if the row's ids are to be taken as they are.
	exact bool
	// isText is set for the text form, whose times have other names than the columns do.
	isText bool
	// err is a fault of this row alone. Reading goes on after it.
	err error
}

// rowSource reads a file from its start, and visits each row until visit returns false.
// Its error is one that ends the reading. A call may run inside another.
type rowSource func(visit func(row) bool) error

func (r row) checkIDs() error {
	if r.exact {
		return nil
	}
	return cmp.Or(tupletext.CheckID(r.Tuple.Resource), tupletext.CheckID(r.Tuple.Subject))
}

// place is a line of a file.
type place struct {
	file string
	line int
}

func (f *File) line(number int) place { return place{file: f.Name, line: number} }

func (p place) String() string { return fmt.Sprintf("%s:%d", p.file, p.line) }

func (p place) wrap(err error) error { return fmt.Errorf("%s: %w", p, err) }

// seenFrom names the place in a message about another.
func (p place) seenFrom(other place) string {
	if p.file == other.file {
		return fmt.Sprintf("on line %d", p.line)
	}
	return "at " + p.String()
}

const maxListed = 20

// shortList keeps the first twenty faults or warnings, and counts the rest.
type shortList struct {
	first []error
	more  int
}

func (l *shortList) add(err error) {
	if len(l.first) < maxListed {
		l.first = append(l.first, err)
	} else {
		l.more++
	}
}

func (l *shortList) all() []error {
	if l.more == 0 {
		return l.first
	}
	return append(l.first, fmt.Errorf("and %d more", l.more))
}
