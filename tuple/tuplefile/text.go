package tuplefile

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

var (
	trailingComment = regexp.MustCompile(`\s+//`)
	timeBracket     = regexp.MustCompile(`\[(start|expiration):([^\[\]"]*)\]$`)
	dayOrMonthFirst = regexp.MustCompile(`^\d\d?[/.-]\d\d?[/.-]\d\d`)
)

// ParseText parses a tuple as people type it: the text form, with space around
// it, a comment after it, and times in any form that ParseTime knows.
func ParseText(text string) (tuplestore.Tuple, error) {
	text = strings.TrimSpace(text)
	tuple, err := parseWithLooseTimes(text)
	if err == nil {
		return tuple, nil
	}
	// A string in the context may hold " //" too, so the first is not always the comment.
	for _, comment := range trailingComment.FindAllStringIndex(text, 16) {
		if tuple, err = parseWithLooseTimes(text[:comment[0]]); err == nil {
			break
		}
	}
	return tuple, err
}

func parseWithLooseTimes(text string) (tuplestore.Tuple, error) {
	tuple, err := tuplestore.ParseTuple(text)
	if err == nil {
		return tuple, nil
	}
	var times string
	for range 2 {
		if match := timeBracket.FindStringSubmatch(text); match != nil {
			instant, err := ParseTime(match[2])
			if err != nil {
				return tuple, fmt.Errorf("%s: %w", match[1], err)
			}
			text, times = strings.TrimSuffix(text, match[0]), "["+match[1]+":"+formatTime(instant)+"]"+times
		}
	}
	return tuplestore.ParseTuple(text + times)
}

var timeLayouts = func() []string {
	layouts := []string{time.RFC3339}
	for _, date := range []string{"2006-1-2", "2006/1/2", "2 Jan 2006", "2-Jan-2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006"} {
		layouts = append(layouts, date)
		for _, zone := range []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC"} {
			for _, clock := range []string{" 15:04", " 15:04:05", "T15:04", "T15:04:05", " 3:04 PM", " 3:04:05 PM"} {
				layouts = append(layouts, date+clock+zone)
			}
		}
	}
	return layouts
}()

// ParseTime reads RFC 3339 and the other spellings that can mean only one
// instant. A time without a zone is UTC.
func ParseTime(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	if dayOrMonthFirst.MatchString(text) {
		return time.Time{}, fmt.Errorf("the date %q is ambiguous, as day and month can come in either order: write it as YYYY-MM-DD", text)
	}
	for _, layout := range timeLayouts {
		// The zero time means "no bound", so it must not pass for a date.
		if instant, err := time.Parse(layout, strings.ToUpper(text)); err == nil && !instant.IsZero() {
			return instant.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%q is not a date: write it as 2030-01-31, 2030-01-31 09:00 or 2030-01-31T09:00:00Z", text)
}

func formatTime(instant time.Time) string {
	if instant.IsZero() {
		return ""
	}
	return instant.UTC().Format(time.RFC3339Nano)
}
