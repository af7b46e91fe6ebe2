package engine

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// maxSearchBytes is the length of the longest id.
const maxSearchBytes = 1024

// ObjectQuery selects the objects of a type that exist and match all of its other non-empty fields.
type ObjectQuery struct {
	Type string
	// Search is a part of the id or of the name, in any letter case.
	Search string
	// Parent is an object that the listed ones have a tuple to.
	Parent string
	// Permission and Subject go together, and keep the objects that Check would allow.
	Permission, Subject string
	// WithCount asks for ObjectList.Total, which costs time in proportion to it.
	WithCount bool
}

// ObjectList is one page of objects, sorted by id.
type ObjectList struct {
	List[Object]
	// Total counts the objects of all pages, if the query has WithCount.
	Total int
}

// ListObjects lists objects, whether they have a record or only tuples. The context and the
// contextual tuples of o serve the query's Permission, and make no object exist.
func (t *Tenant) ListObjects(ctx context.Context, q ObjectQuery, o Options, page Page) (ObjectList, error) {
	if t.engine.store == nil {
		return ObjectList{}, errOffline
	}
	if err := q.validate(); err != nil {
		return ObjectList{}, err
	}
	question, err := withInput(
		fmt.Sprintf("objects %q %q %q %q %q", q.Type, q.Search, q.Parent, q.Permission, q.Subject), o)
	if err != nil {
		return ObjectList{}, err
	}
	p, err := t.openPage(ctx, question, o.Consistency, page)
	if err != nil {
		return ObjectList{}, err
	}
	s, err := p.snapshot(ctx)
	if err != nil {
		return ObjectList{}, err
	}
	if err := s.requireSchema(); err != nil {
		return ObjectList{}, err
	}
	names := t.translator(s.schema)
	lister := objectLister{tenant: t, pager: p, state: s, options: o}
	lister.query, err = q.inCurrentNames(&names)
	if err != nil {
		return ObjectList{}, err
	}
	list, err := lister.list(ctx)
	return list, translate(err)
}

func (q ObjectQuery) validate() error {
	switch {
	case q.Type == "":
		return malformed("name the type of the objects to list")
	case (q.Permission == "") != (q.Subject == ""):
		return malformed("permission and subject go together")
	case len(q.Search) > maxSearchBytes:
		return overLimit("bytes in a search", len(q.Search), maxSearchBytes)
	case !isOneLine(q.Search):
		return malformed("the search must be one line of UTF-8 text, without control characters")
	}
	return nil
}

func (q ObjectQuery) inCurrentNames(names *oldnames.Translator) (ObjectQuery, error) {
	q.Permission = names.Relation(q.Type, q.Permission)
	q.Type = names.Name(q.Type)
	q.Subject = names.Name(q.Subject)
	if _, err := definition(names.Schema, q.Type); err != nil {
		return q, err
	}
	if q.Parent == "" {
		return q, nil
	}
	q.Parent = names.Name(q.Parent)
	if err := checkObject(names.Schema, q.Parent); err != nil {
		return q, prefixed(err, "parent")
	}
	return q, nil
}

// objectLister makes one page of ListObjects.
type objectLister struct {
	tenant  *Tenant
	pager   pager
	state   *snapshot
	query   ObjectQuery
	options Options
}

func (l *objectLister) list(ctx context.Context) (ObjectList, error) {
	list := ObjectList{List: List[Object]{Zookie: l.pager.zookie()}}
	position := parseObjectPosition(l.pager.Position)
	objects, err := l.selection(ctx)
	if err != nil {
		return list, err
	}
	if l.query.WithCount && position.total < 0 {
		position.total, err = l.count(ctx, objects)
		if err != nil {
			return list, err
		}
	}
	if l.query.WithCount {
		list.Total = position.total
	}

	// The one object beyond the page tells whether another page follows.
	found, err := objects(ctx, position.after, l.pager.limit+1)
	if err != nil {
		return list, err
	}
	list.Items, err = l.describePage(ctx, found[:min(len(found), l.pager.limit)])
	if err != nil {
		return list, err
	}
	if len(list.Items) < len(found) {
		position.after = found[len(list.Items)-1]
		list.NextCursor = l.pager.next(position.String())
	}
	return list, nil
}

// describePage describes as many of the objects, which all exist, as make a page.
func (l *objectLister) describePage(ctx context.Context, objects []string) ([]Object, error) {
	page := make([]Object, 0, len(objects))
	bytes := 0
	for some := range slices.Chunk(objects, recordsAtOnce) {
		records, err := l.state.stored.Records(ctx, some)
		if err != nil {
			return nil, err
		}
		for _, object := range some {
			if bytes >= maxPageBytes {
				return page, nil
			}
			described := Object{Object: object, Exists: true}
			if record := records[object]; record != nil {
				described = objectOfRecord(record)
			}
			page = append(page, described)
			bytes += described.bytes()
		}
	}
	return page, nil
}

// objectPosition is what the cursor of a list of objects holds.
type objectPosition struct {
	// after is the last object of the page before.
	after string
	// total is -1 until the objects have been counted.
	total int
}

func (p objectPosition) String() string { return strconv.Itoa(p.total) + " " + p.after }

func parseObjectPosition(text string) objectPosition {
	count, after, _ := strings.Cut(text, " ")
	total, err := strconv.Atoi(count)
	if err != nil { // the first page has no position
		total = -1
	}
	return objectPosition{after: after, total: total}
}

func (q ObjectQuery) isLookup() bool { return q.Parent != "" || q.Permission != "" }

// count counts the objects of the selection.
func (l *objectLister) count(ctx context.Context, selection objectSource) (int, error) {
	if l.state.resident() && !l.query.isLookup() {
		return countInIndex(ctx, l.state, l.query.Type, l.query.Search, l.pager.Clock)
	}
	return countObjects(ctx, selection)
}

// selection returns the objects that match.
func (l *objectLister) selection(ctx context.Context) (objectSource, error) {
	if !l.query.isLookup() {
		return existingObjects(l.state, l.query.Type, l.query.Search, l.pager.Clock), nil
	}
	// A lookup costs the same for one page as for all. So the result is kept between pages.
	kept := keptListing{pager: l.pager, private: len(l.options.Contextual) > 0}
	found := kept.find()
	if found == nil {
		var err error
		found, err = l.lookUp(ctx)
		if err != nil {
			return nil, err
		}
	}
	kept.keep(found, found.size() <= l.pager.limit)
	return listedObjects(l.query.Type, found.entries), nil
}

// lookUp lists the ids that match a query with a Parent or a Permission.
func (l *objectLister) lookUp(ctx context.Context) (*listing, error) {
	all, err := evaluate(ctx, l.tenant, l.state, l.pager.Clock, &l.options, func(view eval.View) (eval.Listing, error) {
		if l.query.Permission == "" {
			return l.children(ctx, view)
		}
		return l.allowedChildren(ctx, view)
	})
	if err != nil {
		return nil, err
	}
	if len(l.options.Contextual) > 0 {
		all.Entries, err = l.keepExisting(ctx, all.Entries)
		if err != nil {
			return nil, err
		}
	}
	if l.query.Search != "" {
		all.Entries, err = keepMatching(ctx, l.state.stored, l.query.Type, l.query.Search, all.Entries)
		if err != nil {
			return nil, err
		}
	}
	found := listingOfIDs(all)
	found.from = l.pager.Clock
	return found, nil
}

// allowedChildren lists the ids that the subject is allowed, of those under the parent if the query has one.
func (l *objectLister) allowedChildren(ctx context.Context, view eval.View) (eval.Listing, error) {
	allowed, err := view.LookupResources(ctx, eval.ResourceLookup{
		ResourceType: l.query.Type,
		Permission:   l.query.Permission,
		Subject:      l.query.Subject,
	})
	if err != nil {
		return allowed, err
	}
	allowed.Entries = slices.DeleteFunc(allowed.Entries, func(e eval.Entry) bool { return e.Standing&eval.Allowed == 0 })
	if l.query.Parent == "" {
		return allowed, nil
	}
	children, err := l.children(ctx, view)
	children.Entries = slices.DeleteFunc(children.Entries, func(e eval.Entry) bool {
		_, isAllowed := findEntry(allowed.Entries, e.ID)
		return !isAllowed
	})
	children.Until = earlierBound(children.Until, allowed.Until)
	return children, err
}

// children lists the ids of the objects that have an unexpired tuple to the parent.
func (l *objectLister) children(ctx context.Context, view eval.View) (eval.Listing, error) {
	var children eval.Listing
	links, err := view.Read(ctx, probesTo(l.state.schema.Definition(l.query.Type), l.query.Parent))
	if err != nil {
		return children, err
	}
	for _, link := range links {
		if link.Expired(view.Now) {
			continue
		}
		_, id, _ := strings.Cut(link.Resource, ":")
		children.Entries = append(children.Entries, eval.Entry{ID: id, Standing: eval.Allowed})
		children.Until = earlierBound(children.Until, link.ExpiresAt)
	}
	slices.SortFunc(children.Entries, func(a, b eval.Entry) int { return strings.Compare(a.ID, b.ID) })
	children.Entries = slices.Compact(children.Entries)
	return children, nil
}

// probesTo selects the tuples of a type whose subject is the object or one of its usersets.
func probesTo(d *schema.Definition, object string) []tuplestore.Probe {
	_, id, _ := strings.Cut(object, ":")
	var probes []tuplestore.Probe
	for _, relation := range d.Relations {
		for _, subject := range relation.Subjects {
			if subject.Definition.Name != tuple.TypeOf(object) || subject.Wildcard {
				continue
			}
			probe := tuplestore.Probe{
				ResourceType: d.Name, Relation: relation.Name, SubjectType: subject.Definition.Name, SubjectID: id,
			}
			if subject.Relation != nil {
				probe.SubjectRelation = subject.Relation.Name
			}
			probes = append(probes, probe)
		}
	}
	return probes
}

// keepExisting drops the objects that only a contextual tuple names.
func (l *objectLister) keepExisting(ctx context.Context, entries []eval.Entry) ([]eval.Entry, error) {
	var doubtful []string
	for _, contextual := range l.options.Contextual {
		doubtful = append(doubtful, l.state.schema.CurrentName(contextual.Resource))
	}
	described, err := l.state.describe(ctx, doubtful, l.pager.Clock)
	absent := map[string]bool{}
	for _, object := range described {
		absent[object.Object] = !object.Exists
	}
	return slices.DeleteFunc(entries, func(e eval.Entry) bool { return absent[l.query.Type+":"+e.ID] }), err
}
