package tuplestore

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/veto/veto/internal/refs"
)

const (
	maxName    = 64
	maxType    = 128
	maxID      = 1024
	maxContext = 64 << 10
)

// ParseTuple reads type:id#relation@type:id[#relation], then optionally
// [caveat] or [caveat:{json}], [start:RFC3339] and [expiration:RFC3339].
// The result is valid and canonical.
func ParseTuple(text string) (Tuple, error) {
	var t Tuple
	resource, rest, hasRelation := strings.Cut(text, "#")
	relation, rest, hasSubject := strings.Cut(rest, "@")
	if !hasRelation || !hasSubject {
		return t, fmt.Errorf("%s is not a tuple: want type:id#relation@type:id", quote(text))
	}
	t.Resource, t.Relation = resource, relation
	t.Subject, _, _ = strings.Cut(rest, "[")
	for rest = rest[len(t.Subject):]; rest != ""; {
		var err error
		if rest, err = t.parseSuffix(rest); err != nil {
			return Tuple{}, err
		}
	}
	if err := t.Validate(); err != nil {
		return Tuple{}, err
	}
	return t.Canonical(), nil
}

// parseSuffix consumes one bracketed part and returns what follows it.
func (t *Tuple) parseSuffix(text string) (string, error) {
	body, rest, closed := strings.Cut(text[1:], "]")
	if text[0] != '[' || !closed {
		return "", fmt.Errorf("unexpected %s after the subject: want [caveat], [start:time] or [expiration:time]", quote(text))
	}
	name, value, hasValue := strings.Cut(body, ":")
	if hasValue && !strings.HasPrefix(strings.TrimSpace(value), "{") {
		bound := map[string]*time.Time{"start": &t.StartsAt, "expiration": &t.ExpiresAt}[name]
		if bound == nil {
			return "", fmt.Errorf("unexpected %s: want [caveat:{json}], [start:time] or [expiration:time]", quote("["+body+"]"))
		}
		at, err := time.Parse(time.RFC3339, strings.ToUpper(value))
		if err != nil || at.IsZero() {
			return "", fmt.Errorf("%s %s is not an RFC 3339 time such as 2030-01-31T09:00:00Z", name, quote(value))
		}
		if !bound.IsZero() {
			return "", fmt.Errorf("the %s is given twice", name)
		}
		*bound = at
		return rest, nil
	}
	if t.Caveat != "" {
		return "", fmt.Errorf("a tuple has at most one caveat, but %s follows %s", quote(name), quote(t.Caveat))
	}
	if t.Caveat = name; name == "" {
		return "", errors.New("the caveat's name is empty")
	}
	if !hasValue {
		return rest, nil
	}
	// The JSON may itself hold brackets, so only a decoder can find its end.
	rest = text[len(name)+2:]
	decoder := json.NewDecoder(strings.NewReader(rest))
	var context json.RawMessage
	if err := decoder.Decode(&context); err != nil {
		return "", fmt.Errorf("the context of caveat %s is not valid JSON: %w", quote(name), err)
	}
	t.Context = string(context)
	if rest, closed = strings.CutPrefix(strings.TrimSpace(rest[decoder.InputOffset():]), "]"); !closed {
		return "", fmt.Errorf("missing ] after the context of caveat %s", quote(name))
	}
	return rest, nil
}

// String returns the text form, on one line, that ParseTuple reads.
func (t Tuple) String() string {
	t = t.Canonical()
	text := t.Resource + "#" + t.Relation + "@" + t.Subject
	if t.Context != "" {
		text += "[" + t.Caveat + ":" + t.Context + "]"
	} else if t.Caveat != "" {
		text += "[" + t.Caveat + "]"
	}
	if !t.StartsAt.IsZero() {
		text += "[start:" + t.StartsAt.Format(time.RFC3339Nano) + "]"
	}
	if !t.ExpiresAt.IsZero() {
		text += "[expiration:" + t.ExpiresAt.Format(time.RFC3339Nano) + "]"
	}
	return text
}

// Canonical returns the tuple as it is stored: without "#...", with compact
// JSON, and with times in UTC microseconds. Canonical tuples compare with ==.
func (t Tuple) Canonical() Tuple {
	t.Subject = refs.Plain(t.Subject)
	t.StartsAt, t.ExpiresAt = storedTime(t.StartsAt), storedTime(t.ExpiresAt)
	if t.Context != "" {
		var compact bytes.Buffer
		if json.Compact(&compact, []byte(t.Context)) == nil {
			t.Context = compact.String()
		}
		if t.Context == "{}" {
			t.Context = ""
		}
	}
	return t
}

func storedTime(t time.Time) time.Time {
	if t.IsZero() {
		return time.Time{}
	}
	return fromMicros(t.UnixMicro())
}

func fromMicros(micros int64) time.Time { return time.UnixMicro(micros).UTC() }

// Validate checks the tuple's form. It knows nothing of any schema.
func (t Tuple) Validate() error {
	if err := cmp.Or(checkObject(t.Resource), checkRelation(t.Relation), checkSubject(t.Subject), t.checkCaveat()); err != nil {
		return err
	}
	start, expiry := storedTime(t.StartsAt), storedTime(t.ExpiresAt)
	for _, bound := range [...]time.Time{t.StartsAt, t.ExpiresAt} {
		// A time that is stored as zero would turn into "no bound".
		if !bound.IsZero() && (bound.UTC().Year() < 1 || bound.UTC().Year() > 9999 || storedTime(bound).IsZero()) {
			return fmt.Errorf("time %s is outside the years 1 to 9999", bound.UTC().Format(time.RFC3339Nano))
		}
	}
	if !start.IsZero() && !expiry.IsZero() && !start.Before(expiry) {
		return fmt.Errorf("the start %s is not before the expiration %s", start.Format(time.RFC3339Nano), expiry.Format(time.RFC3339Nano))
	}
	return nil
}

func (t Tuple) checkCaveat() error {
	switch {
	case t.Caveat == "" && t.Context == "":
		return nil
	case t.Caveat == "":
		return errors.New("a context needs a caveat's name")
	case len(t.Context) > maxContext:
		return fmt.Errorf("the context has %d bytes; the limit is 64 KiB (%d)", len(t.Context), maxContext)
	case t.Context != "" && (!json.Valid([]byte(t.Context)) || !utf8.ValidString(t.Context) || strings.TrimSpace(t.Context)[0] != '{'):
		return fmt.Errorf("the context of caveat %s is not a JSON object", quote(t.Caveat))
	}
	return checkPath("caveat", t.Caveat)
}

// SplitObject validates and splits type:id. It refuses the wildcard.
func SplitObject(object string) (typ, id string, err error) {
	if typ, id, err = splitID(object); err == nil && id == "*" {
		return "", "", fmt.Errorf("%s: * is allowed only as a subject", quote(object))
	}
	return typ, id, err
}

// SplitSubject validates and splits type:id, type:* or type:id#relation.
// The relation "..." is the same as none.
func SplitSubject(subject string) (typ, id, relation string, err error) {
	object, relation, isUserset := strings.Cut(subject, "#")
	if typ, id, err = splitID(object); err != nil || !isUserset || relation == "..." {
		return typ, id, "", err
	}
	if id == "*" {
		return "", "", "", fmt.Errorf("%s: a wildcard cannot have a relation", quote(subject))
	}
	if err := checkRelation(relation); err != nil {
		return "", "", "", fmt.Errorf("%s: %w", quote(subject), err)
	}
	return typ, id, relation, nil
}

func checkObject(object string) error {
	_, _, err := SplitObject(object)
	return err
}

func checkSubject(subject string) error {
	_, _, _, err := SplitSubject(subject)
	return err
}

func splitID(object string) (typ, id string, err error) {
	typ, id, found := strings.Cut(object, ":")
	if !found {
		return "", "", fmt.Errorf("%s is not of the form type:id", quote(object))
	}
	if err := cmp.Or(checkType(typ), checkID(id)); err != nil {
		return "", "", fmt.Errorf("%s: %w", quote(object), err)
	}
	return typ, id, nil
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
		case r == utf8.RuneError && !strings.HasPrefix(id[i:], "\uFFFD"):
			return errors.New("the id is not valid UTF-8")
		case r == '#' || r == '[' || r == ']' || unicode.IsSpace(r) || unicode.IsControl(r):
			return fmt.Errorf("an id cannot contain %q (no white space, control characters, #, [ or ])", r)
		}
	}
	return nil
}

func checkType(name string) error { return checkPath("type", name) }

func checkPath(kind, name string) error {
	if len(name) > maxName && strings.Contains(name, "/") {
		return checkName(kind, name, '/', maxType)
	}
	return checkName(kind, name, '/', maxName)
}

func checkRelation(name string) error {
	if strings.Count(name, ".") > 1 {
		return fmt.Errorf("relation %s has more than one dot", quote(name))
	}
	return checkName("relation", name, '.', maxName)
}

// checkName accepts identifiers joined by the separator.
func checkName(kind, name string, separator byte, limit int) error {
	if len(name) > limit {
		return fmt.Errorf("%s %s has %d bytes; the limit is %d", kind, quote(name), len(name), limit)
	}
	valid, atStart := true, true
	for i := 0; i < len(name) && valid; i++ {
		c := name[i]
		valid = c|0x20 >= 'a' && c|0x20 <= 'z' || c == '_' || !atStart && (c == separator || c >= '0' && c <= '9')
		atStart = c == separator
	}
	if !valid || atStart {
		return fmt.Errorf("%s is not a valid %s name: use letters, digits and _, and no digit first", quote(name), kind)
	}
	return nil
}

// quote makes input of any length and content safe to show in an error.
func quote(text string) string {
	if utf8.RuneCountInString(text) > 100 {
		return fmt.Sprintf("%.100q…", text)
	}
	return fmt.Sprintf("%q", text)
}
