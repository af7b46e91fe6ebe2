package sqldb

import (
	"regexp"
	"slices"
	"strings"
)

// dialectComment matches SQL that is meant for some kinds of database only,
// such as /*sqlite INDEXED BY name */ or /*sqlite,postgres LIMIT 1 */.
var dialectComment = regexp.MustCompile(`(?s)/\*((?:sqlite|postgres|cockroach|,)+) (.*?)\*/`)

// forDialect keeps the text of the comments that name the dialect, and drops the others.
func forDialect(sql, dialect string) string {
	if !strings.Contains(sql, "/*") {
		return sql
	}
	return dialectComment.ReplaceAllStringFunc(sql, func(comment string) string {
		match := dialectComment.FindStringSubmatch(comment)
		if slices.Contains(strings.Split(match[1], ","), dialect) {
			return match[2]
		}
		return ""
	})
}
