package engine

import (
	"context"
	"encoding/json"
	"strconv"
	"time"

	"github.com/veto/veto/engine/internal/cache"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/listings"
)

// entryOverhead is what an item of a listing takes beside its text, in bytes.
const entryOverhead = 32

// listing is the result of a lookup, which has entries or holdings.
type listing struct {
	entries  []eval.Entry
	holdings eval.Holdings
	// partial is set if it has only the first entries.
	partial bool
	// allowed counts the entries that are.
	allowed int
	bytes   int
	// It is right by any clock in [from, until). A zero until is no bound.
	from, until time.Time
}

func listingOfIDs(all eval.Listing) *listing {
	l := &listing{entries: all.Entries, partial: all.Partial, until: all.Until}
	for _, entry := range all.Entries {
		l.bytes += entryOverhead + len(entry.ID)
		if entry.Standing&eval.Allowed != 0 {
			l.allowed++
		}
	}
	return l
}

func listingOfHoldings(all eval.Holdings) *listing {
	return &listing{holdings: all, until: all.Until, bytes: all.Bytes()}
}

func (l *listing) size() int { return len(l.entries) + l.holdings.Len() }

func (l *listing) holdsAt(clock time.Time) bool {
	return !clock.Before(l.from) && (l.until.IsZero() || clock.Before(l.until))
}

// pageEnd returns where a page ends that starts at start and has at most limit items.
func (l *listing) pageEnd(start, limit int) int {
	end := min(start+limit, l.size())
	if l.holdings.Len() > 0 {
		return start + countFitting(l.holdings.Rows(start, end), func(h *eval.Holding) int {
			return entryOverhead + len(h.Resource) + len(h.Permission) + len(h.Level)
		})
	}
	return start + countFitting(l.entries[start:end], func(e *eval.Entry) int { return entryOverhead + len(e.ID) })
}

// listingPage is the items [start, end) of a listing.
type listingPage struct {
	*listing
	start, end         int
	nextCursor, zookie string
}

// lister makes the listing of one lookup.
type lister struct {
	// question names the lookup, for its cursors.
	question string
	list     func(eval.View, eval.Prefix) (*listing, error)
	// mayBePartial is set if the caller needs nothing but the page.
	mayBePartial bool
}

// pageOfListing returns one page of a lookup. It evaluates only if no earlier page has left enough of the listing behind.
func (t *Tenant) pageOfListing(ctx context.Context, lookup lister, o Options, page Page) (listingPage, error) {
	question, err := withInput(lookup.question, o)
	if err != nil {
		return listingPage{}, err
	}
	p, err := t.openPage(ctx, question, o.Consistency, page)
	if err != nil {
		return listingPage{}, err
	}
	start, _ := strconv.Atoi(p.Position) // the first page has no position
	// One entry past the page tells that another page follows.
	needed := start + p.limit + 1

	kept := keptListing{pager: p, private: len(o.Contextual) > 0}
	l := kept.find()
	if l == nil || l.partial && (!lookup.mayBePartial || l.size() < needed) {
		s, err := p.snapshot(ctx)
		if err != nil {
			return listingPage{}, err
		}
		l, err = evaluate(ctx, t, s, p.Clock, &o, func(view eval.View) (*listing, error) {
			return lookup.extend(view, l, needed)
		})
		if err != nil {
			return listingPage{}, err
		}
		l.from = p.Clock
		// One page from a resident index costs less to find again than to keep.
		if !s.resident() && l.size() <= p.limit {
			kept.cache(l)
		}
	}

	found := listingPage{listing: l, start: min(start, l.size()), zookie: p.zookie()}
	found.end = l.pageEnd(found.start, p.limit)
	if found.end < l.size() {
		found.nextCursor = p.next(strconv.Itoa(found.end))
	}
	kept.keep(l, found.nextCursor == "")
	return found, nil
}

// extend returns a listing that is whole, or has at least the needed entries. known is a shorter one, or nil.
func (lookup lister) extend(view eval.View, known *listing, needed int) (*listing, error) {
	if !lookup.mayBePartial {
		return lookup.list(view, eval.Prefix{})
	}
	if known == nil {
		return lookup.list(view, eval.Prefix{Length: needed})
	}
	// Growing by half keeps the cost of all pages together in proportion to their entries.
	longer, err := lookup.list(view, eval.Prefix{Length: max(needed, known.size()*3/2), Known: known.entries})
	if err == nil && !known.until.IsZero() && longer.holdsAt(known.until) {
		longer.until = known.until // the known entries hold no longer than that
	}
	return longer, err
}

// withInput adds a call's context and contextual tuples to the question of its list.
func withInput(question string, o Options) (string, error) {
	if len(o.Context)+len(o.Contextual) == 0 {
		return question, nil
	}
	input, err := json.Marshal([]any{o.Context, o.Contextual})
	if err != nil {
		return "", malformed("the context or a contextual tuple is not valid: %v", err)
	}
	return question + string(input), nil
}

// keptListing is where the listing of one page is kept: in the engine's listings if
// it has several pages, and otherwise perhaps in its cache.
type keptListing struct {
	pager pager
	// private listings serve only the later pages of the call that made them.
	private bool
	// key is the one to keep the listing under. find sets it.
	key string
}

// find returns nil if the listing has to be made.
func (k *keptListing) find() *listing {
	p := k.pager
	e, tenant := p.replica.engine, int64(p.replica.id)
	sharedKey := cacheKey("list", p.base.lineage, p.revision()) + " " + string(p.Question[:])
	ownKey := sharedKey + strconv.FormatInt(p.Clock.UnixMicro(), 36)

	k.key = ownKey
	if p.Position != "" {
		if l, ok := e.listings.Get(tenant, ownKey); ok {
			return l
		}
	}
	if k.private {
		return nil
	}
	l, taken := e.listings.Get(tenant, sharedKey)
	if taken && !l.holdsAt(p.Clock) && p.Position != "" {
		return nil // a start or an expiry lies between this list and that one, and both may be being paged
	}
	k.key = sharedKey
	if !taken {
		l, _ = cache.Get[*listing](e.cache, sharedKey)
	}
	if l == nil || !l.holdsAt(p.Clock) {
		return nil
	}
	return l
}

func (k *keptListing) cache(l *listing) {
	if !k.private {
		k.pager.replica.engine.cache.Set(k.key, l, l.bytes, cursorLifetime)
	}
}

// keep leaves the listing for the pages that follow this one.
func (k *keptListing) keep(l *listing, isLast bool) {
	isFirst := k.pager.Position == ""
	progress := listings.Continued
	switch {
	case isFirst && isLast:
		return
	case isFirst:
		progress = listings.Begun
	case isLast:
		progress = listings.Finished
	}
	e := k.pager.replica.engine
	e.listings.Put(int64(k.pager.replica.id), k.key, l, int64(l.bytes), progress, e.now())
}

func (e *Engine) dropUnusedListings(context.Context) error {
	e.listings.DropUnusedSince(e.now().Add(-cursorLifetime))
	return nil
}
