// Package tupletext reads tuples, ids and times as people type and paste them.
// It accepts more spellings than package tuple, and recognizes an id that a
// spreadsheet or a paste has damaged.
package tupletext

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/veto/veto/tuple"
)

var (
	// A "#" starts a comment only before a space, so that "team:ml #member" is a fault.
	commentStart = regexp.MustCompile(`\s+(?://|#\s)`)
	lastTime     = regexp.MustCompile(`\[(start|expiration):([^\[\]"]*)\]$`)
	threeColumns = regexp.MustCompile(`^([^\s#]+:[^\s#]+)\s+([\w.]+)\s+(\S.*)$`)
)

// Draft is a tuple whose times may still be text, because the order of day and
// month can depend on the other tuples of its file.
type Draft struct {
	Tuple               tuple.Tuple
	StartsAt, ExpiresAt string
	// Comment is what follows the tuple on its line, with the "//" or "#".
	Comment string
}

// Parse reads one tuple, with its times in any form that ParseTime knows.
func Parse(text string) (tuple.Tuple, error) {
	draft, err := ParseDraft(text)
	if err != nil {
		return tuple.Tuple{}, err
	}
	parsed := draft.Tuple
	if draft.StartsAt != "" {
		if parsed.StartsAt, err = ParseStart(draft.StartsAt, UnknownOrder); err != nil {
			return tuple.Tuple{}, fmt.Errorf("start: %w", err)
		}
	}
	if draft.ExpiresAt != "" {
		if parsed.ExpiresAt, err = ParseExpiry(draft.ExpiresAt, UnknownOrder); err != nil {
			return tuple.Tuple{}, fmt.Errorf("expiration: %w", err)
		}
	}
	return parsed.Canonical(), parsed.Validate()
}

// ParseDraft reads the text form, or resource, relation and subject with space
// between them. There may be space around the tuple, and a comment after it.
func ParseDraft(text string) (Draft, error) {
	text = strings.TrimSpace(text)
	draft, err := parseUncommented(text)
	if err == nil {
		return draft, nil
	}
	// A string in the context may hold " //" too, so the first is not always the comment.
	for _, comment := range commentStart.FindAllStringIndex(text, 16) {
		if draft, err = parseUncommented(text[:comment[0]]); err == nil {
			draft.Comment = strings.TrimSpace(text[comment[0]:])
			break
		}
	}
	return draft, err
}

func parseUncommented(text string) (Draft, error) {
	if parsed, err := tuple.Parse(text); err == nil {
		return Draft{Tuple: parsed}, nil
	}
	if columns := threeColumns.FindStringSubmatch(text); columns != nil {
		text = columns[1] + "#" + columns[2] + "@" + columns[3]
	}
	var draft Draft
	for match := lastTime.FindStringSubmatch(text); match != nil; match = lastTime.FindStringSubmatch(text) {
		name, value := match[1], strings.TrimSpace(match[2])
		bound := &draft.ExpiresAt
		if name == "start" {
			bound = &draft.StartsAt
		}
		if *bound != "" {
			return Draft{}, fmt.Errorf("the %s is given twice", name)
		}
		if value == "" {
			return Draft{}, fmt.Errorf("the %s is empty", name)
		}
		*bound = value
		text = strings.TrimSuffix(text, match[0])
	}
	parsed, err := tuple.Parse(text)
	if err != nil {
		return Draft{}, err
	}
	if draft.StartsAt != "" && !parsed.StartsAt.IsZero() {
		return Draft{}, errors.New("the start is given twice")
	}
	if draft.ExpiresAt != "" && !parsed.ExpiresAt.IsZero() {
		return Draft{}, errors.New("the expiration is given twice")
	}
	draft.Tuple = parsed
	return draft, nil
}
