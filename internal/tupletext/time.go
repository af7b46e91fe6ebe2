package tupletext

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Order says whether a date such as 03/04/2030 starts with its day or its month.
type Order int

// The orders.
const (
	UnknownOrder Order = iota
	DayFirst
	MonthFirst
)

var (
	// yearLast matches a date of numbers that starts with its day or its month.
	yearLast = regexp.MustCompile(`^(\d\d?)[/.-] ?(\d\d?)[/.-] ?(\d{4}|\d\d)\b,?(.*)$`)

	// Databases and spreadsheets write these for an empty cell.
	emptyWords = []string{"null", `\n`, "none", "nil", "nat", "nan", "n/a", "na", "-", "–", "—"}
	// These mean no expiry. As a start they would mean that the tuple never counts.
	endlessWords = []string{"never", "infinity", "permanent", "forever", "indefinite", "unlimited", "no expiry"}

	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "2006年1月2日",
		"2 Jan 2006", "2-Jan-2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006", "Jan 2 2006", "January 2 2006",
	}
	clockLayouts = []string{" 15:04", " 15:04:05", "T15:04", "T15:04:05", " 3:04 PM", " 3:04:05 PM"}
	zoneLayouts  = []string{"", "Z07:00", "Z0700", "Z07", " Z07:00", " Z0700", " UTC"}
	timeLayouts  = allLayouts()
)

func allLayouts() []string {
	layouts := append([]string{time.RFC3339}, dateLayouts...)
	for _, date := range dateLayouts {
		for _, zone := range zoneLayouts {
			for _, clock := range clockLayouts {
				layouts = append(layouts, date+clock+zone)
			}
		}
	}
	return layouts
}

// ParseTime reads RFC 3339 and the other spellings that can mean only one
// instant. A time without a zone is UTC.
func ParseTime(text string) (time.Time, error) { return parseTime(text, UnknownOrder) }

// ParseStart reads the time at which a tuple starts. It returns the zero time for a word such as NULL.
func ParseStart(text string, order Order) (time.Time, error) {
	if IsEmptyWord(text) {
		return time.Time{}, nil
	}
	return parseTime(text, order)
}

// ParseExpiry is ParseStart for the time at which a tuple expires, which may also be "never".
func ParseExpiry(text string, order Order) (time.Time, error) {
	if slices.Contains(endlessWords, strings.ToLower(text)) {
		return time.Time{}, nil
	}
	return ParseStart(text, order)
}

// IsEmptyWord reports whether a cell holds a word for "no value", such as NULL.
func IsEmptyWord(text string) bool { return slices.Contains(emptyWords, strings.ToLower(text)) }

// OrderOf returns the order that a date shows by a number above 12. needsOrder is
// false for text that is no such date, or that means the same in either order.
func OrderOf(text string) (shown Order, needsOrder bool) {
	match := yearLast.FindStringSubmatch(text)
	if match == nil || len(match[3]) != 4 {
		return UnknownOrder, false
	}
	first, _ := strconv.Atoi(match[1]) // the pattern matched digits
	second, _ := strconv.Atoi(match[2])
	switch {
	case first > 12 && second <= 12:
		return DayFirst, true
	case second > 12 && first <= 12:
		return MonthFirst, true
	}
	return UnknownOrder, first != second
}

func parseTime(text string, order Order) (time.Time, error) {
	text = strings.Join(strings.Fields(text), " ")
	yearFirst, err := putYearFirst(text, order)
	if err != nil {
		return time.Time{}, err
	}
	yearFirst = strings.ToUpper(yearFirst)
	for _, layout := range timeLayouts {
		// The zero time means "no bound", so it must not pass for a date.
		if instant, err := time.Parse(layout, yearFirst); err == nil && !instant.IsZero() {
			return instant.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf(
		"%.100q is not a date: write it as 2030-01-31, 2030-01-31 09:00 or 2030-01-31T09:00:00Z", text)
}

// putYearFirst rewrites a date that starts with its day or its month, and leaves other text as it is.
func putYearFirst(text string, order Order) (string, error) {
	match := yearLast.FindStringSubmatch(text)
	if match == nil {
		return text, nil
	}
	day, month := match[1], match[2]
	year, clock := match[3], match[4]
	if len(year) != 4 {
		return "", fmt.Errorf("the date %.100q is ambiguous, as its year has two digits: write it as YYYY-MM-DD", text)
	}
	shown, needsOrder := OrderOf(text)
	if shown != UnknownOrder {
		order = shown
	}
	if needsOrder && order == UnknownOrder {
		return "", fmt.Errorf(
			"the date %.100q is ambiguous, as day and month can come in either order: write it as YYYY-MM-DD", text)
	}
	if order == MonthFirst {
		day, month = month, day
	}
	return year + "-" + month + "-" + day + clock, nil
}
