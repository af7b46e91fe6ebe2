package schema

import (
	"slices"
	"sort"
	"strings"

	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema/internal/syntax"
)

// ignore is one warning named in a "veto:ignore" comment.
type ignore struct {
	at   Position
	rule string
	// first and last are the first and the last token of its statement.
	first, last Position
	used        bool
}

// ignores is sorted by rule, and then by statement.
type ignores []ignore

func newIgnores(written []syntax.Ignore) ignores {
	all := make(ignores, len(written))
	for i, w := range written {
		all[i] = ignore{at: position(w.At), rule: w.Rule, first: position(w.Statement), last: position(w.End)}
	}
	slices.SortStableFunc(all, func(a, b ignore) int { return a.compare(b.rule, b.first) })
	return all
}

func (i ignore) compare(rule string, at Position) int {
	if i.rule != rule {
		return strings.Compare(i.rule, rule)
	}
	return i.first.compare(at)
}

// silence reports whether a comment silences this warning, and notes that it did.
func (all ignores) silence(at Position, rule string) bool {
	after := sort.Search(len(all), func(i int) bool { return all[i].compare(rule, at) > 0 })
	if after == 0 {
		return false
	}
	nearest := &all[after-1]
	if nearest.rule != rule || nearest.last.compare(at) < 0 {
		return false
	}
	nearest.used = true
	return true
}

// reportUnusedIgnores keeps a misspelt or outdated comment from looking as if it did something.
func (l *linter) reportUnusedIgnores() {
	for _, i := range l.ignores {
		switch {
		case i.used || l.full():
		case slices.Contains(ignorableWarnings, i.rule):
			l.add(i.at, lintUnusedIgnore, "this comment silences nothing: its statement has no %s warning", i.rule)
		default:
			l.add(i.at, lintUnusedIgnore, "%.70q is not a warning that veto:ignore can silence%s",
				i.rule, suggest.Hint(i.rule, ignorableWarnings))
		}
	}
}
