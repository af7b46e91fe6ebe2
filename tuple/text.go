package tuple

import (
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Parse reads type:id#relation@type:id[#relation], then optionally [caveat] or
// [caveat:{json}], [start:RFC3339] and [expiration:RFC3339]. The result is valid
// and canonical.
func Parse(text string) (Tuple, error) {
	resource, rest, hasRelation := strings.Cut(text, "#")
	relation, rest, hasSubject := strings.Cut(rest, "@")
	if !hasRelation || !hasSubject {
		return Tuple{}, fmt.Errorf("%s is not a tuple: want type:id#relation@type:id", quote(text))
	}
	subject, _, _ := strings.Cut(rest, "[")
	t := Tuple{Resource: resource, Relation: relation, Subject: subject}

	suffixes := rest[len(subject):]
	for suffixes != "" {
		var err error
		suffixes, err = t.parseSuffix(suffixes)
		if err != nil {
			return Tuple{}, err
		}
	}
	if err := t.Validate(); err != nil {
		return Tuple{}, err
	}
	return t.Canonical(), nil
}

// parseSuffix consumes one bracketed part and returns what follows it.
func (t *Tuple) parseSuffix(text string) (rest string, err error) {
	body, rest, closed := strings.Cut(text[1:], "]")
	if text[0] != '[' || !closed {
		const want = "[caveat], [start:time] or [expiration:time]"
		return "", fmt.Errorf("unexpected %s after the subject: want %s", quote(text), want)
	}
	name, value, hasValue := strings.Cut(body, ":")
	if hasValue && !strings.HasPrefix(strings.TrimSpace(value), "{") {
		return rest, t.parseTime(name, value)
	}

	if t.Caveat != "" {
		return "", fmt.Errorf("a tuple has at most one caveat, but %s follows %s", quote(name), quote(t.Caveat))
	}
	if name == "" {
		return "", errors.New("the caveat's name is empty")
	}
	t.Caveat = name
	if !hasValue {
		return rest, nil
	}
	return t.parseContext(text[len("["+name+":"):])
}

func (t *Tuple) parseTime(name, value string) error {
	var bound *time.Time
	switch name {
	case "start":
		bound = &t.StartsAt
	case "expiration":
		bound = &t.ExpiresAt
	default:
		const want = "[caveat:{json}], [start:time] or [expiration:time]"
		return fmt.Errorf("unexpected %s: want %s", quote("["+name+":"+value+"]"), want)
	}
	at, err := time.Parse(time.RFC3339, strings.ToUpper(value))
	if err != nil || at.IsZero() {
		return fmt.Errorf("%s %s is not an RFC 3339 time such as 2030-01-31T09:00:00Z", name, quote(value))
	}
	if !bound.IsZero() {
		return fmt.Errorf("the %s is given twice", name)
	}
	*bound = at
	return nil
}

// parseContext consumes a caveat's JSON and the closing bracket, and returns what follows.
func (t *Tuple) parseContext(text string) (rest string, err error) {
	// The JSON may itself hold brackets, so only a decoder can find its end.
	decoder := json.NewDecoder(strings.NewReader(text))
	var context json.RawMessage
	if err := decoder.Decode(&context); err != nil {
		return "", fmt.Errorf("the context of caveat %s is not valid JSON: %w", quote(t.Caveat), err)
	}
	t.Context = string(context)
	rest, closed := strings.CutPrefix(strings.TrimSpace(text[decoder.InputOffset():]), "]")
	if !closed {
		return "", fmt.Errorf("missing ] after the context of caveat %s", quote(t.Caveat))
	}
	return rest, nil
}

// String returns the text form, on one line, that [Parse] reads.
func (t Tuple) String() string {
	t = t.Canonical()
	text := t.Identity().String()
	if t.Context != "" {
		text += "[" + t.Caveat + ":" + t.Context + "]"
	} else if t.Caveat != "" {
		text += "[" + t.Caveat + "]"
	}
	if !t.StartsAt.IsZero() {
		text += "[start:" + formatTime(t.StartsAt) + "]"
	}
	if !t.ExpiresAt.IsZero() {
		text += "[expiration:" + formatTime(t.ExpiresAt) + "]"
	}
	return text
}

func formatTime(t time.Time) string { return t.Format(time.RFC3339Nano) }
