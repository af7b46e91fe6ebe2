package tuplestore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Query asks for one page of tuples.
type Query struct {
	Filter Filter
	// Now, unless zero, hides the tuples that have expired by then.
	Now time.Time
	// After is the last tuple of the page before. Only its identity counts.
	After Tuple
	// Limit is the size of the page. The default is 1,000.
	Limit int
}

// Read returns a page, which is short only if it is the last. Tuples are in byte
// order of resource, relation and subject, except that those found through a
// subject's type or prefix, or as an Object's subject, may be ordered by subject first.
func (s Snapshot) Read(ctx context.Context, q Query) ([]Tuple, error) { return s.readInto(ctx, q, nil) }

func (s Snapshot) readInto(ctx context.Context, q Query, page []Tuple) ([]Tuple, error) {
	if err := q.Filter.Validate(); err != nil {
		return nil, explain(ErrInvalid, "%v", err)
	}
	if after := q.After.Resource + q.After.Relation + q.After.Subject; after != storable(after, 4*maxID) {
		return nil, explain(ErrInvalid, "the page's start is not a tuple")
	}
	q.Limit, q.Filter.Subject = pageSize(q.Limit), refs.Plain(q.Filter.Subject)
	f := q.Filter
	if f.Object == "" || f.Resource != "" || f.Subject != "" {
		err := s.run(ctx, s.selectPage(&page, q))
		return all(page, err)
	}
	// No one index finds an object on both sides: first come the tuples on it, then those that name it.
	if page = page[:0]; q.After.Resource == "" || q.After.Resource == f.Object {
		onObject := q
		onObject.Filter.Resource = f.Object
		if err := s.run(ctx, s.selectPage(&page, onObject)); err != nil || len(page) == q.Limit {
			return all(page, err)
		}
		q.After, q.Limit = Tuple{}, q.Limit-len(page)
	}
	var naming []Tuple
	err := s.run(ctx, s.selectPage(&naming, q))
	return all(append(page, naming...), err)
}

func pageSize(limit int) int {
	if limit <= 0 {
		return 1000
	}
	return limit
}

// conditions builds a WHERE clause.
type conditions struct {
	terms []string
	args  []any
}

func (c *conditions) add(term string, args ...any) {
	c.terms, c.args = append(c.terms, term), append(c.args, args...)
}

func (c *conditions) addIf(wanted bool, term string, args ...any) {
	if wanted {
		c.add(term, args...)
	}
}

func (c *conditions) String() string { return strings.Join(c.terms, " AND ") }

// afterAnyID sorts after all that can follow the start of an id.
var afterAnyID = strings.Repeat("\U0010FFFF", maxID/4+1)

// span is what a filter demands of one column of the key.
type span struct {
	column, equal, after string
	prefixes             []string
}

func (s Snapshot) selectPage(into *[]Tuple, q Query) sqldb.Statement {
	f := q.Filter
	var where conditions
	where.add(inRevision, s.tenant, s.revision, s.revision)
	where.addIf(!q.Now.IsZero(), `(expires_at IS NULL OR expires_at > ?)`, q.Now.UnixMicro())
	resource := span{"resource", f.Resource, q.After.Resource, []string{f.ResourcePrefix, typePrefix(f.ResourceType)}}
	relation := span{"relation", f.Relation, q.After.Relation, nil}
	subject := span{"subject", f.Subject, q.After.Subject, []string{f.SubjectPrefix, typePrefix(f.SubjectType)}}
	namesObject := f.Object != "" && f.Resource == "" && f.Subject == ""
	if namesObject { // "$" follows "#", so this spans the object and its usersets
		where.add(`resource <> ? AND subject < ? AND (subject = ? OR subject > ?)`, f.Object, f.Object+"$", f.Object, f.Object+"#")
		subject.prefixes = append(subject.prefixes, f.Object)
	} else if f.Object != "" {
		where.add(`(resource = ? OR subject = ? OR strpos(subject, ?) = 1)`, f.Object, f.Object, f.Object+"#")
	}
	selection, key, lastOrder := selectByResource, []span{resource, relation, subject}, ""
	onlySubjectType := f.SubjectType != "" && f.ResourceType == "" && f.ResourcePrefix == ""
	if f.Resource == "" && (f.Subject != "" || f.SubjectPrefix != "" || onlySubjectType || namesObject) {
		selection, key, lastOrder = selectBySubject, []span{subject, resource, relation}, ", created DESC"
	}
	var order []string
	var after []any
	resumes := q.After.Resource != ""
	for _, part := range key {
		for _, prefix := range part.prefixes {
			switch {
			case prefix == "":
			case part.equal != "":
				where.add(`strpos(`+part.column+`, ?) = 1`, prefix)
			case resumes && order == nil: // given two lower bounds, a database may seek to the wrong one
				where.add(`strpos(`+part.column+`, ?) = 1 AND `+part.column+` < ?`, prefix, prefix+afterAnyID)
			default:
				where.add(part.column+` >= ? AND `+part.column+` < ?`, prefix, prefix+afterAnyID)
			}
		}
		if where.addIf(part.equal != "", part.column+` = ?`, part.equal); part.equal == "" {
			order, after = append(order, part.column), append(after, part.after)
		}
	}
	if order == nil {
		order, after = []string{"subject"}, []any{q.After.Subject}
	}
	columns := strings.Join(order, ", ")
	where.addIf(resumes, `(`+columns+`) > (`+placeholders(len(order))+`)`, after...)
	return sqldb.Query(into, tupleFields, selection+where.String()+` ORDER BY `+columns+lastOrder+` LIMIT ?`, append(where.args, q.Limit)...)
}

func typePrefix(typ string) string {
	if typ == "" {
		return ""
	}
	return typ + ":"
}

func placeholders(n int) string { return strings.Join(slices.Repeat([]string{"?"}, n), ", ") }
