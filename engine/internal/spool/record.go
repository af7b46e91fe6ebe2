package spool

import (
	"bufio"
	"errors"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/veto/veto/tuple"
)

// A record is a line: "-" for a tuple before or "+" for one after, and then its seven
// fields, each after a tab. No field of a canonical tuple can hold a tab or a newline.

var errDamagedRecord = errors.New("a record is damaged")

func appendRecord(record []byte, change Change) []byte {
	side, t := "+", change.After
	if t == nil {
		side, t = "-", change.Before
	}
	record = append(record, side...)
	for _, field := range [...]string{t.Resource, t.Relation, t.Subject, t.Caveat, t.Context} {
		record = append(record, '\t')
		record = append(record, field...)
	}
	for _, bound := range [...]time.Time{t.StartsAt, t.ExpiresAt} {
		record = append(record, '\t')
		if !bound.IsZero() {
			record = strconv.AppendInt(record, bound.UnixMicro(), 10)
		}
	}
	return append(record, '\n')
}

type recordReader struct{ from *bufio.Reader }

func (r *recordReader) next() (Change, error) {
	line, err := r.from.ReadString('\n')
	if errors.Is(err, io.EOF) && line != "" {
		return Change{}, errDamagedRecord
	}
	if err != nil {
		return Change{}, err
	}
	side, rest, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
	t := new(tuple.Tuple)
	for _, field := range [...]*string{&t.Resource, &t.Relation, &t.Subject, &t.Caveat, &t.Context} {
		*field, rest, _ = strings.Cut(rest, "\t")
	}
	for _, bound := range [...]*time.Time{&t.StartsAt, &t.ExpiresAt} {
		var field string
		field, rest, _ = strings.Cut(rest, "\t")
		if field == "" {
			continue
		}
		micros, err := strconv.ParseInt(field, 10, 64)
		if err != nil {
			return Change{}, errDamagedRecord
		}
		*bound = time.UnixMicro(micros).UTC()
	}
	if side == "-" {
		return Change{Before: t}, nil
	}
	return Change{After: t}, nil
}
