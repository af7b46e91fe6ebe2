// Package fold compares text without regard to letter case, in the same way on every database.
package fold

import (
	"strings"
	"unicode"
)

// Case returns text in a form that is the same for all its letter cases. The store
// keeps this form, so it must not change.
func Case(text string) string {
	return strings.Map(func(r rune) rune {
		// By way of upper case, because some letters have two lower cases, such as σ and ς.
		return unicode.ToLower(unicode.ToUpper(r))
	}, text)
}
