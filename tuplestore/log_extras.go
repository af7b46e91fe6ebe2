package tuplestore

import (
	"errors"
	"strconv"
	"strings"
)

// extras is what an entry holds besides its changes. It is stored in a column of
// its own, because the first release stops at a line of changes that it does not know.
//
// The column has a line of tab-separated fields for each fact, and the first field
// is its kind. Readers skip the kinds that they do not know. The changes of records
// are kept in this column too, and are read with the other changes: see record.go.
type extras struct {
	// bulk is set for a bulk change, and previous is then the revision before it.
	bulk     bool
	previous Revision
	// unchanged holds the tuples that a write named without changing them, if a bulk change was under way.
	unchanged []identity
	// refused is set if the revision only records that a write was refused.
	refused *Change
}

const (
	extraBulk      = "bulk"
	extraUnchanged = "unchanged"
	extraRefused   = "refused"
)

func (x extras) text() string {
	var text strings.Builder
	writeLine := func(fields ...string) {
		text.WriteString(strings.Join(fields, "\t"))
		text.WriteByte('\n')
	}
	if x.bulk {
		writeLine(extraBulk, strconv.FormatInt(int64(x.previous), 10))
	}
	for _, id := range x.unchanged {
		writeLine(extraUnchanged, id.Resource, id.Relation, id.Subject)
	}
	if x.refused != nil {
		about := x.refused.About
		writeLine(extraRefused, about.Resource, about.Relation, about.Subject, strconv.Quote(x.refused.Detail))
	}
	return text.String()
}

func parseExtras(text string) (extras, error) {
	var x extras
	for line := range strings.Lines(text) {
		line = strings.TrimSuffix(line, "\n")
		kind, value, _ := strings.Cut(line, "\t")
		switch kind {
		case extraBulk:
			previous, err := strconv.ParseInt(value, 10, 64)
			if err != nil {
				return x, damagedLine(line, err)
			}
			x.bulk = true
			x.previous = Revision(previous)
		case extraUnchanged:
			x.unchanged = append(x.unchanged, identityOfLine(line))
		case extraRefused:
			refused, err := parseRefusal(value)
			if err != nil {
				return x, damagedLine(line, err)
			}
			x.refused = refused
		}
	}
	return x, nil
}

func parseRefusal(text string) (*Change, error) {
	fields := strings.Split(text, "\t")
	if len(fields) < 4 {
		return nil, errors.New("too few fields")
	}
	detail, err := strconv.Unquote(fields[3])
	about := identity{Resource: fields[0], Relation: fields[1], Subject: fields[2]}
	return &Change{Action: ActionRefused, About: about, Detail: detail}, err
}

// revisionBefore returns the revision that the entry follows.
func (e Entry) revisionBefore() Revision {
	if e.bulk {
		return e.previous
	}
	return e.Revision - 1
}

// wasStaged reports whether the entry is a bulk change that took its reserved revision.
func (e Entry) wasStaged() bool { return e.revisionBefore() != e.Revision-1 }
