package engine

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/tuplestore"
)

const cursorLifetime = 15 * time.Minute

// Page picks a part of a list. The zero value is the first page.
type Page struct {
	// Size is DefaultPageSize if zero. It may change between pages.
	Size int
	// Cursor is the NextCursor of the page before. It pins the revision and
	// clock of the first page, so it takes the place of Consistency. It works on
	// any engine of the datastore, for the same question, for 15 minutes.
	Cursor string
}

// List is one page. NextCursor is empty on the last.
type List[T any] struct {
	Items              []T
	NextCursor, Zookie string
}

// Limit returns the most items that the page may hold.
func (p Page) Limit() (int, error) {
	if p.Size < 0 {
		return 0, malformed("the page size %d is negative", p.Size)
	} else if p.Size > MaxPageSize {
		return 0, overLimit("page size", p.Size, MaxPageSize)
	}
	return cmp.Or(p.Size, DefaultPageSize), nil
}

// SignCursor wraps a position in a list that the caller pages itself. The cursor
// is bound to the tenant and the question, and lasts 15 minutes. An empty
// position gives an empty cursor.
func (t *Tenant) SignCursor(question, position string) string {
	if position == "" {
		return ""
	}
	return token.Cursor{Clock: t.engine.now(), Question: t.digest(t.replica.head.Load(), question), Position: position}.Sign(t.engine.secret)
}

// OpenCursor returns the position that SignCursor was given.
func (t *Tenant) OpenCursor(question, cursor string) (position string, err error) {
	if cursor == "" {
		return "", nil
	}
	c, err := t.parseCursor(cursor, t.digest(t.replica.head.Load(), question))
	return c.Position, err
}

func (t *Tenant) digest(s *snapshot, question string) [16]byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %d %s", s.epoch, t.id, question))
	return [16]byte(sum[:])
}

func (t *Tenant) parseCursor(text string, question [16]byte) (token.Cursor, error) {
	c, ok := token.ParseCursor(text, t.engine.secret)
	switch {
	case !ok:
		return token.Cursor{}, newError(Invalid, ReasonCursorMalformed, "the cursor is garbled, or of another store: pass it exactly as it was returned")
	case c.Question != question:
		return token.Cursor{}, newError(Invalid, ReasonCursorMismatch, "the cursor belongs to another question or tenant, or is from before a restore")
	case t.engine.now().Sub(c.Clock) > cursorLifetime:
		return token.Cursor{}, newError(Invalid, ReasonCursorExpired, "the cursor has expired: it lasts %.0f minutes, so start again from the first page", cursorLifetime.Minutes())
	}
	return c, nil
}

// pager is one page of a list at a pinned revision and clock.
type pager struct {
	token.Cursor
	tenant *Tenant
	// base is at the cursor's revision or later.
	base  *snapshot
	limit int
}

func (t *Tenant) openPage(ctx context.Context, question string, c Consistency, page Page) (p pager, err error) {
	p.tenant = t
	if p.limit, err = page.Limit(); err != nil {
		return p, err
	}
	if page.Cursor == "" {
		if p.base, p.Clock, err = t.replica.resolve(ctx, c); err == nil {
			p.Revision, p.Clock, p.Question = int64(p.base.revision), p.Clock.Truncate(time.Microsecond), t.digest(p.base, question)
		}
		return p, err
	}
	if p.base, _, err = t.replica.current(ctx); err != nil {
		return p, err
	}
	if p.Cursor, err = t.parseCursor(page.Cursor, t.digest(p.base, question)); err == nil && p.revision() > p.base.revision {
		p.base, _, err = t.replica.reachZookie(ctx, p.base, p.zookie())
	}
	return p, err
}

func (p pager) revision() tuplestore.Revision { return tuplestore.Revision(p.Revision) }

func (p pager) zookie() string { return p.tenant.replica.zookie(p.base.epoch, p.revision()) }

func (p pager) snapshot(ctx context.Context) (*snapshot, error) {
	return p.tenant.replica.snapshotAt(ctx, p.base, p.revision())
}

func (p pager) next(position string) string {
	p.Position = position
	return p.Sign(p.tenant.engine.secret)
}
