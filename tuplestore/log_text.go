package tuplestore

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// The log stores each change as a line of tab-separated fields: the action, and then
// seven fields for each tuple, or the quoted detail. No field of a canonical tuple
// can hold a tab or a newline.
const fieldsPerTuple = 7

var actionsByName = func() map[string]Action {
	actions := map[string]Action{}
	for action, name := range actionNames {
		actions[name] = action
	}
	return actions
}()

func (c Change) appendLine(line []byte) []byte {
	if c.Action == ActionObject {
		return c.appendRecordLine(line)
	}
	line = append(line, c.Action.String()...)
	if c.Before != nil {
		line = appendTupleFields(line, c.Before)
	}
	if c.After != nil {
		line = appendTupleFields(line, c.After)
	}
	if c.Before == nil && c.After == nil {
		line = append(line, '\t')
		line = strconv.AppendQuote(line, c.Detail)
	}
	return append(line, '\n')
}

func appendTupleFields(line []byte, t *Tuple) []byte {
	for _, field := range [...]string{t.Resource, t.Relation, t.Subject, t.Caveat, t.Context} {
		line = append(line, '\t')
		line = append(line, field...)
	}
	for _, bound := range [...]time.Time{t.StartsAt, t.ExpiresAt} {
		line = append(line, '\t')
		if !bound.IsZero() {
			line = strconv.AppendInt(line, bound.UnixMicro(), 10)
		}
	}
	return line
}

func parseChanges(lines string) ([]Change, error) {
	changes := make([]Change, 0, strings.Count(lines, "\n"))
	var fields []string
	for line := range strings.Lines(lines) {
		fields = slices.AppendSeq(fields[:0], strings.SplitSeq(strings.TrimSuffix(line, "\n"), "\t"))
		change, err := parseChange(actionsByName[fields[0]], fields[1:])
		if err != nil {
			return nil, damagedLine(line, err)
		}
		changes = append(changes, change)
	}
	return changes, nil
}

func damagedLine(line string, cause error) error {
	return fmt.Errorf("the log holds a damaged line %s: %w", quote(line), cause)
}

func parseChange(action Action, fields []string) (c Change, err error) {
	c.Action = action
	switch action {
	case ActionGrant:
		c.After, err = parseTupleFields(fields)
	case ActionRevoke, ActionExpire:
		c.Before, err = parseTupleFields(fields)
	case ActionModify:
		half := len(fields) / 2
		c.Before, err = parseTupleFields(fields[:half])
		if err == nil {
			c.After, err = parseTupleFields(fields[half:])
		}
	case ActionObject:
		return parseRecordFields(fields)
	case ActionSchema, ActionKey, ActionTenant:
		c.Detail, err = strconv.Unquote(strings.Join(fields, "\n")) // a second field makes it fail
	default:
		err = strconv.ErrSyntax
	}
	return c, err
}

func parseTupleFields(fields []string) (*Tuple, error) {
	if len(fields) != fieldsPerTuple {
		return nil, strconv.ErrSyntax
	}
	t := &Tuple{Resource: fields[0], Relation: fields[1], Subject: fields[2], Caveat: fields[3], Context: fields[4]}
	var err error
	t.StartsAt, err = parseTimeField(fields[5])
	if err != nil {
		return nil, err
	}
	t.ExpiresAt, err = parseTimeField(fields[6])
	return t, err
}

func parseTimeField(field string) (time.Time, error) {
	if field == "" {
		return time.Time{}, nil
	}
	micros, err := strconv.ParseInt(field, 10, 64)
	return fromMicros(micros), err
}

// identityOfLine reads only which tuple a line is about, which costs far less than parsing it.
func identityOfLine(line string) identity {
	var id identity
	_, line, _ = strings.Cut(line, "\t")
	id.Resource, line, _ = strings.Cut(line, "\t")
	id.Relation, line, _ = strings.Cut(line, "\t")
	id.Subject, _, _ = strings.Cut(line, "\t")
	return id
}
