package tuplestore

import (
	"slices"
	"strings"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// afterAnyID sorts after all that can follow the start of an id.
var afterAnyID = strings.Repeat("\U0010FFFF", maxID/4+1)

// keyColumn is what a query demands of one column of an index.
type keyColumn struct {
	name     string
	equals   string
	prefixes []string
	after    string // its value in the last tuple of the page before
}

func newKeyColumn(name, equals, after string, prefixes ...string) keyColumn {
	given := slices.DeleteFunc(prefixes, func(prefix string) bool { return prefix == "" })
	return keyColumn{name: name, equals: equals, prefixes: given, after: after}
}

// searchesBothSides reports whether only the filter's Object says where to look.
func searchesBothSides(f Filter) bool { return f.Object != "" && f.Resource == "" && f.Subject == "" }

// usesSubjectIndex reports whether the filter says more about the subject than about the resource.
func usesSubjectIndex(f Filter) bool {
	if f.Resource != "" {
		return false
	}
	onlySubjectType := f.SubjectType != "" && f.ResourceType == "" && f.ResourcePrefix == ""
	return f.Subject != "" || f.SubjectPrefix != "" || onlySubjectType || searchesBothSides(f)
}

// selectPage is the query for a page. Of a search on both sides of an object,
// it finds only the tuples that name the object as their subject.
func (s Snapshot) selectPage(into *tuplePage, q Query) sqldb.Statement {
	f := q.Filter
	var where conditions
	where.add(inRevision, s.tenant, s.revision, s.revision)
	where.addIf(!q.Now.IsZero(), `(expires_at IS NULL OR expires_at > ?)`, q.Now.UnixMicro())

	resource := newKeyColumn("resource", f.Resource, q.After.Resource, f.ResourcePrefix, typePrefix(f.ResourceType))
	relation := newKeyColumn("relation", f.Relation, q.After.Relation)
	subject := newKeyColumn("subject", f.Subject, q.After.Subject, f.SubjectPrefix, typePrefix(f.SubjectType))
	if searchesBothSides(f) { // "$" follows "#", so this spans the object and its usersets
		where.add(`resource <> ? AND subject < ? AND (subject = ? OR subject > ?)`,
			f.Object, f.Object+"$", f.Object, f.Object+"#")
		subject.prefixes = append(subject.prefixes, f.Object)
	} else if f.Object != "" {
		where.add(`(resource = ? OR subject = ? OR strpos(subject, ?) = 1)`, f.Object, f.Object, f.Object+"#")
	}

	selection := selectByResource
	key := []keyColumn{resource, relation, subject}
	versionOrder := ""
	if usesSubjectIndex(f) {
		selection = selectBySubject
		key = []keyColumn{subject, resource, relation}
		versionOrder = ", created DESC"
	}
	order := where.addKey(key, q.After)
	statement := sqldb.Collect(into, tupleFields,
		selection+where.String()+` ORDER BY `+order+versionOrder+` LIMIT ?`, append(where.args, q.Limit)...)
	if skipsRows(key) || f.Object != "" && !searchesBothSides(f) {
		return statement.Slow()
	}
	return statement
}

// addKey adds the conditions on the columns of an index, and returns those that order the result.
func (c *conditions) addKey(key []keyColumn, after Tuple) (order string) {
	resumes := after.Resource != ""
	var ordering []string
	var resumeAfter []any
	for _, column := range key {
		name := column.name
		for _, prefix := range column.prefixes {
			switch {
			case column.equals != "":
				c.add(`strpos(`+name+`, ?) = 1`, prefix)
			case resumes && ordering == nil: // given two lower bounds, a database may seek to the wrong one
				c.add(`strpos(`+name+`, ?) = 1 AND `+name+` < ?`, prefix, prefix+afterAnyID)
			default:
				c.add(name+` >= ? AND `+name+` < ?`, prefix, prefix+afterAnyID)
			}
		}
		if column.equals != "" {
			c.add(name+` = ?`, column.equals)
			continue
		}
		ordering = append(ordering, name)
		resumeAfter = append(resumeAfter, column.after)
	}
	if ordering == nil { // the filter names one tuple, and a second page must not find it again
		ordering = []string{"subject"}
		resumeAfter = []any{after.Subject}
	}
	order = strings.Join(ordering, ", ")
	c.addIf(resumes, `(`+order+`) > (`+placeholders(len(ordering))+`)`, resumeAfter...)
	return order
}

// skipsRows reports whether there is a condition that the index cannot seek to,
// because it comes after a column that has more than one value.
func skipsRows(key []keyColumn) bool {
	varies := false
	for _, column := range key {
		if varies && (column.equals != "" || len(column.prefixes) > 0) {
			return true
		}
		varies = varies || column.equals == ""
	}
	return false
}

func typePrefix(typ string) string {
	if typ == "" {
		return ""
	}
	return typ + ":"
}
