// Package tuple defines the facts that Veto stores, and their text form:
//
//	doc:plan#viewer@team:ml#member[on_vpn][expiration:2030-01-31T09:00:00Z]
//
// It checks the form of a tuple, not whether a schema allows it, and it links
// no database driver.
package tuple

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"
)

// Tuple is one stored fact: the subject has the relation to the resource.
type Tuple struct {
	Resource string // type:id
	Relation string
	Subject  string // type:id, type:* or type:id#relation
	// Caveat names the condition on the tuple, if any, and Context is the JSON
	// object stored with it, or empty.
	Caveat, Context string
	// The tuple is live in [StartsAt, ExpiresAt). A zero time is no bound.
	StartsAt, ExpiresAt time.Time
}

// Identity is what makes two tuples the same one: writing a tuple replaces the
// stored tuple of the same identity. It can be a map key.
type Identity struct {
	Resource, Relation, Subject string
}

// Identity returns the tuple without its caveat and times. It copies the fields
// as they are, so call [Tuple.Canonical] first on a tuple from outside.
func (t Tuple) Identity() Identity {
	return Identity{Resource: t.Resource, Relation: t.Relation, Subject: t.Subject}
}

// String returns resource#relation@subject.
func (id Identity) String() string {
	return id.Resource + "#" + id.Relation + "@" + id.Subject
}

// Compare orders identities by resource, then relation, then subject, each in
// byte order. It returns -1, 0 or +1.
func (id Identity) Compare(other Identity) int {
	if order := strings.Compare(id.Resource, other.Resource); order != 0 {
		return order
	}
	if order := strings.Compare(id.Relation, other.Relation); order != 0 {
		return order
	}
	return strings.Compare(id.Subject, other.Subject)
}

// Expired reports whether the tuple has an expiration that is not after now.
func (t Tuple) Expired(now time.Time) bool {
	return !t.ExpiresAt.IsZero() && !t.ExpiresAt.After(now)
}

// Canonical returns the tuple as it is stored: without "#...", with compact
// JSON, and with times in UTC microseconds. Canonical tuples compare with ==.
func (t Tuple) Canonical() Tuple {
	t.Subject = CanonicalSubject(t.Subject)
	t.Context = canonicalContext(t.Context)
	t.StartsAt = canonicalTime(t.StartsAt)
	t.ExpiresAt = canonicalTime(t.ExpiresAt)
	return t
}

// canonicalContext leaves invalid JSON as it is, for Validate to refuse.
func canonicalContext(context string) string {
	if context == "" {
		return ""
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, []byte(context)); err != nil {
		return context
	}
	if compact.String() == "{}" {
		return ""
	}
	return compact.String()
}

func canonicalTime(t time.Time) time.Time {
	if t.IsZero() {
		return time.Time{}
	}
	return time.UnixMicro(t.UnixMicro()).UTC()
}
