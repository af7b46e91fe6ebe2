// Package suggest finds the name that a misspelt word was meant to be.
package suggest

import (
	"fmt"
	"strings"
)

// longestWord bounds the quadratic comparison; no real name comes near it.
const longestWord = 256

// Hint returns ` (did you mean "x"?)` for the closest known name, or "" if none is close.
func Hint(word string, known []string) string {
	if name := Closest(word, known); name != "" {
		return fmt.Sprintf(" (did you mean %q?)", name)
	}
	return ""
}

// Closest returns the known name that is fewest edits from word, ignoring case,
// or "" if none is close. Ties go to the name that sorts first.
func Closest(word string, known []string) string {
	if word == "" || len(word) > longestWord {
		return ""
	}
	best := ""
	fewest := min((len(word)+2)/3, 3) // A close name is one edit away for every three letters, and at most three.
	lower := strings.ToLower(word)
	for _, name := range known {
		if name == word || max(len(name)-len(word), len(word)-len(name)) > fewest {
			continue
		}
		edits := distance(lower, strings.ToLower(name))
		if edits >= max(len(word), len(name)) {
			continue // nothing in common
		}
		if edits < fewest || (edits == fewest && (best == "" || name < best)) {
			best, fewest = name, edits
		}
	}
	return best
}

// distance counts insertions, deletions, replacements and swaps of neighbours.
func distance(a, b string) int {
	width := len(b) + 1
	// These are the last three rows of the table of distances between the starts of a and of b.
	older := make([]int, width)
	previous := make([]int, width)
	current := make([]int, width)
	for j := range previous {
		previous[j] = j
	}
	for i := 1; i <= len(a); i++ {
		current[0] = i
		for j := 1; j <= len(b); j++ {
			replace := previous[j-1]
			if a[i-1] != b[j-1] {
				replace++
			}
			current[j] = min(replace, previous[j]+1, current[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				current[j] = min(current[j], older[j-2]+1)
			}
		}
		copy(older, previous)
		copy(previous, current)
	}
	return previous[len(b)]
}
