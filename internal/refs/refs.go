// Package refs takes apart references to objects and subjects, such as
// team:ml#member. It validates nothing.
package refs

import "strings"

// Type returns what stands before the colon, or all of a bare type's name.
func Type(ref string) string {
	typ, _, _ := strings.Cut(ref, ":")
	return typ
}

// Plain drops a subject's "#...", which means no relation.
func Plain(subject string) string { return strings.TrimSuffix(subject, "#...") }
