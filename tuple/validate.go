package tuple

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// Limits, in bytes.
const (
	maxName         = 64
	maxPrefixedName = 128 // of a type or a caveat with a prefix, such as acme/doc
	maxID           = 1024
	maxContext      = 64 << 10
)

// Validate checks the tuple's form. It knows nothing of any schema.
func (t Tuple) Validate() error {
	return cmp.Or(
		checkObject(t.Resource),
		checkRelation(t.Relation),
		checkSubject(t.Subject),
		checkCaveat(t.Caveat, t.Context),
		checkTimes(t.StartsAt, t.ExpiresAt),
	)
}

func checkTimes(start, expiry time.Time) error {
	if err := cmp.Or(checkYear(start), checkYear(expiry)); err != nil {
		return err
	}
	start, expiry = canonicalTime(start), canonicalTime(expiry)
	if !start.IsZero() && !expiry.IsZero() && !start.Before(expiry) {
		return fmt.Errorf("the start %s is not before the expiration %s", formatTime(start), formatTime(expiry))
	}
	return nil
}

func checkYear(bound time.Time) error {
	if bound.IsZero() {
		return nil
	}
	bound = bound.UTC()
	// A time that is stored as zero would turn into "no bound".
	if bound.Year() < 1 || bound.Year() > 9999 || canonicalTime(bound).IsZero() {
		return fmt.Errorf("time %s is outside the years 1 to 9999", formatTime(bound))
	}
	return nil
}

func checkCaveat(name, context string) error {
	switch {
	case name == "" && context == "":
		return nil
	case name == "":
		return errors.New("a context needs a caveat's name")
	case len(context) > maxContext:
		return fmt.Errorf("the context has %d bytes; the limit is 64 KiB (%d)", len(context), maxContext)
	case context != "" && !isJSONObject(context):
		return fmt.Errorf("the context of caveat %s is not a JSON object", quote(name))
	}
	return checkPrefixedName("caveat", name)
}

func isJSONObject(text string) bool {
	return json.Valid([]byte(text)) && utf8.ValidString(text) && strings.HasPrefix(strings.TrimSpace(text), "{")
}

func checkObject(object string) error {
	_, _, err := SplitObject(object)
	return err
}

func checkSubject(subject string) error {
	_, _, _, err := SplitSubject(subject)
	return err
}

func checkID(id string) error {
	if id == "" {
		return errors.New("the id is empty")
	}
	if len(id) > maxID {
		return fmt.Errorf("the id has %d bytes; the limit is %d", len(id), maxID)
	}
	for i, r := range id {
		switch {
		case r > '#' && r < 0x7f && r != '[' && r != ']':
			// Nearly every character is plain ASCII, which needs no Unicode table.
		case r == utf8.RuneError && !strings.HasPrefix(id[i:], "\uFFFD"):
			return errors.New("the id is not valid UTF-8")
		case r == '#' || r == '[' || r == ']' || unicode.IsSpace(r) || unicode.IsControl(r):
			return fmt.Errorf("an id cannot contain %q (no white space, control characters, #, [ or ])", r)
		}
	}
	return nil
}

func checkType(name string) error { return checkPrefixedName("type", name) }

func checkPrefixedName(kind, name string) error {
	if len(name) > maxName && strings.Contains(name, "/") {
		return checkName(kind, name, '/', maxPrefixedName)
	}
	return checkName(kind, name, '/', maxName)
}

func checkRelation(name string) error {
	if strings.Count(name, ".") > 1 {
		return fmt.Errorf("relation %s has more than one dot", quote(name))
	}
	return checkName("relation", name, '.', maxName)
}

func checkName(kind, name string, separator byte, limit int) error {
	if len(name) > limit {
		return fmt.Errorf("%s %s has %d bytes; the limit is %d", kind, quote(name), len(name), limit)
	}
	if !isIdentifierList(name, separator) {
		return fmt.Errorf("%s is not a valid %s name: use letters, digits and _, and no digit first", quote(name), kind)
	}
	return nil
}

// isIdentifierList reports whether name is one or more identifiers joined by the separator.
func isIdentifierList(name string, separator byte) bool {
	atStart := true
	for i := range len(name) {
		c := name[i]
		switch {
		case c >= 'a' && c <= 'z', c >= 'A' && c <= 'Z', c == '_':
			atStart = false
		case atStart:
			return false
		case c == separator:
			atStart = true
		case c < '0' || c > '9':
			return false
		}
	}
	return !atStart
}

// quote makes input of any length and content safe to show in an error.
func quote(text string) string {
	if utf8.RuneCountInString(text) > 100 {
		return fmt.Sprintf("%.100q…", text)
	}
	return fmt.Sprintf("%q", text)
}
