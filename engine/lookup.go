package engine

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/lists"
)

// ResourceLookup asks on which resources of a type a subject holds a permission.
type ResourceLookup struct {
	ResourceType, Permission, Subject string
	// Within keeps the resources that reach this object through the relations
	// that the permission's arrows follow.
	Within     string
	Descending bool
}

// SubjectLookup asks which subjects of a type, such as "user" or "team#member",
// hold a permission on a resource.
type SubjectLookup struct {
	Resource, Permission, SubjectType string
}

// IDs is one page of a lookup. Its three lists page as one sequence, sorted by
// id bytes, except that "*" comes last.
type IDs struct {
	// Allowed surely hold the permission, and Conditional depend on missing
	// context. Excluded are those whom "*" does not surely cover.
	Allowed, Conditional, Excluded []string
	// Total counts Allowed over all pages.
	Total              int
	NextCursor, Zookie string
}

// Holding is a permission, relation or capability that a subject holds on a resource.
type Holding struct {
	Resource string
	// Permission names a relation, a permission, or a capability without its level.
	Permission string
	// Level is a capability's effective level, "none" when denied, and otherwise empty.
	Level string
	// Conditional is set when nothing is sure, and missing context might grant it.
	Conditional bool
}

// LookupResources lists exactly the resources that Check would allow.
func (t *Tenant) LookupResources(ctx context.Context, q ResourceLookup, o Options, page Page) (IDs, error) {
	question := fmt.Sprintf("resources %q %q %q %q %t", q.ResourceType, q.Permission, q.Subject, q.Within, q.Descending)
	found, err := t.lookup(ctx, question, o, page, func(view eval.View) (*listing, error) {
		names := t.viewTranslator(view, &o)
		all, err := view.LookupResources(ctx, names.Name(q.ResourceType), names.Relation(q.ResourceType, q.Permission),
			names.Name(q.Subject), names.Name(q.Within))
		if q.Descending {
			slices.Reverse(all.Entries)
		}
		return idListing(all), err
	})
	return found.ids(), err
}

// LookupSubjects lists exactly the subjects that Check would allow.
func (t *Tenant) LookupSubjects(ctx context.Context, q SubjectLookup, o Options, page Page) (IDs, error) {
	question := fmt.Sprintf("subjects %q %q %q", q.Resource, q.Permission, q.SubjectType)
	found, err := t.lookup(ctx, question, o, page, func(view eval.View) (*listing, error) {
		names := t.viewTranslator(view, &o)
		all, err := view.LookupSubjects(ctx, eval.SubjectLookup{
			Resource:    names.Name(q.Resource),
			Permission:  names.Relation(q.Resource, q.Permission),
			SubjectType: names.Name(q.SubjectType),
		})
		return idListing(all), err
	})
	return found.ids(), err
}

// LookupPermissions lists what a subject holds on a resource, or everywhere if
// resource is empty, sorted by resource and then permission.
func (t *Tenant) LookupPermissions(ctx context.Context, resource, subject string, o Options, page Page) (List[Holding], error) {
	found, err := t.lookup(ctx, fmt.Sprintf("permissions %q %q", resource, subject), o, page, func(view eval.View) (*listing, error) {
		names := t.viewTranslator(view, &o)
		all, err := view.LookupPermissions(ctx, eval.PermissionLookup{
			Resource: names.Name(resource),
			Subject:  names.Name(subject),
		})
		l := &listing{holdings: all, until: all.Until, bytes: all.Bytes()}
		return l, err
	})
	if err != nil {
		return List[Holding]{}, err
	}
	return List[Holding]{lists.Map(found.holdings.Rows(found.start, found.end), func(h eval.Holding) Holding { return Holding(h) }), found.nextCursor, found.zookie}, nil
}

// listing is a whole lookup. It is kept between pages, so that paging costs
// time in proportion to the results.
type listing struct {
	key string
	// It is right by any clock in [from, until). A zero until is no bound.
	from, until time.Time

	entries        []eval.Entry
	holdings       eval.Holdings
	allowed, bytes int
}

func idListing(all eval.Listing) *listing {
	l := &listing{entries: all.Entries, until: all.Until}
	for _, entry := range all.Entries {
		l.bytes += 32 + len(entry.ID)
		if entry.Standing&eval.Allowed != 0 {
			l.allowed++
		}
	}
	return l
}

func (l *listing) answers(key string, clock time.Time) bool {
	return l != nil && l.key == key && !clock.Before(l.from) && (l.until.IsZero() || clock.Before(l.until))
}

type listingPage struct {
	*listing
	start, end         int
	nextCursor, zookie string
}

func (t *Tenant) lookup(ctx context.Context, question string, o Options, page Page, list func(eval.View) (*listing, error)) (listingPage, error) {
	if len(o.Context)+len(o.Contextual) > 0 {
		extra, err := json.Marshal([]any{o.Context, o.Contextual})
		if err != nil {
			return listingPage{}, malformed("the context or a contextual tuple is not valid: %v", err)
		}
		question += string(extra)
	}
	p, err := t.openPage(ctx, question, o.Consistency, page)
	if err != nil {
		return listingPage{}, err
	}
	e := t.engine
	key := cacheKey("list", p.base.lineage, p.revision()) + question
	l := e.lastListing.Load()
	if !l.answers(key, p.Clock) && len(o.Contextual) == 0 {
		l, _ = cache.Get[*listing](e.cache, key)
	}
	// With contextual tuples, only a later page of the same list reuses anything.
	if !l.answers(key, p.Clock) || len(o.Contextual) > 0 && page.Cursor == "" {
		s, err := p.snapshot(ctx)
		if err != nil {
			return listingPage{}, err
		}
		if l, err = evaluate(ctx, t, s, p.Clock, &o, list); err != nil {
			return listingPage{}, err
		}
		l.key, l.from = key, p.Clock
		// One page from a resident index costs less to find again than to keep.
		if len(o.Contextual) == 0 && (l.size() > p.limit || s.graph == nil) {
			e.cache.Set(key, l, l.bytes, cursorLifetime)
		}
	}
	start, _ := strconv.Atoi(p.Position) // the first page has no position
	found := listingPage{listing: l, start: min(start, l.size()), end: min(start+p.limit, l.size()), zookie: p.zookie()}
	if found.end < l.size() {
		found.nextCursor = p.next(strconv.Itoa(found.end))
		e.lastListing.Store(l)
	} else {
		e.lastListing.CompareAndSwap(l, nil)
	}
	return found, nil
}

func (l *listing) size() int { return len(l.entries) + l.holdings.Len() }

func (p listingPage) ids() IDs {
	if p.listing == nil {
		return IDs{}
	}
	ids := IDs{Allowed: make([]string, 0, min(p.end-p.start, p.allowed)), Total: p.allowed, NextCursor: p.nextCursor, Zookie: p.zookie}
	for _, entry := range p.entries[p.start:p.end] {
		if entry.Standing&eval.Allowed != 0 {
			ids.Allowed = append(ids.Allowed, entry.ID)
		}
		if entry.Standing&eval.Conditional != 0 {
			ids.Conditional = append(ids.Conditional, entry.ID)
		}
		if entry.Standing&eval.Excluded != 0 {
			ids.Excluded = append(ids.Excluded, entry.ID)
		}
	}
	return ids
}
