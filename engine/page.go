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

const (
	cursorLifetime = 15 * time.Minute
	// A page takes no further item once its text is this long, which keeps it
	// below the 4 MiB that gRPC's clients accept by default.
	maxPageBytes = 3 << 20
)

var (
	errCursorMalformed = newError(Invalid, ReasonCursorMalformed,
		"the cursor is garbled, or of another store: pass it exactly as it was returned")
	errCursorMismatch = newError(Invalid, ReasonCursorMismatch,
		"the cursor belongs to another question or tenant, or is from before a restore or failover")
	errCursorExpired = newError(Invalid, ReasonCursorExpired,
		"the cursor has expired: it lasts %.0f minutes, so start again from the first page", cursorLifetime.Minutes())
)

// Page picks a part of a list. The zero value is the first page.
type Page struct {
	// Size is the most items that the page holds, DefaultPageSize if zero. It may change
	// between pages. A page of large items holds fewer, so only NextCursor tells the last.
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
	}
	if p.Size > MaxPageSize {
		return 0, overLimit("page size", p.Size, MaxPageSize)
	}
	return cmp.Or(p.Size, DefaultPageSize), nil
}

// SignCursor is not meant for applications: Veto's server uses it for the lists that
// it pages itself. It wraps a position in a cursor that is bound to the tenant and
// the question, and lasts 15 minutes. An empty position gives an empty cursor.
func (t *Tenant) SignCursor(question, position string) string {
	if position == "" {
		return ""
	}
	digest := questionDigest(t.replica.head.Load().epoch, t.id, question)
	return token.Cursor{Clock: t.engine.now(), Question: digest, Position: position}.Sign(t.engine.secret)
}

// OpenCursor is not meant for applications. It returns the position that [Tenant.SignCursor] was given.
func (t *Tenant) OpenCursor(question, cursor string) (position string, err error) {
	if cursor == "" {
		return "", nil
	}
	c, err := t.engine.parseCursor(cursor, questionDigest(t.replica.head.Load().epoch, t.id, question))
	return c.Position, err
}

func questionDigest(epoch int64, tenant tuplestore.TenantID, question string) [16]byte {
	sum := sha256.Sum256(fmt.Appendf(nil, "%d %d %s", epoch, tenant, question))
	return [16]byte(sum[:])
}

func (e *Engine) parseCursor(text string, question [16]byte) (token.Cursor, error) {
	c, ok := token.ParseCursor(text, e.secret)
	switch {
	case !ok:
		return token.Cursor{}, errCursorMalformed
	case c.Question != question:
		return token.Cursor{}, errCursorMismatch
	case e.now().Sub(c.Clock) > cursorLifetime:
		return token.Cursor{}, errCursorExpired
	}
	return c, nil
}

// pager is one page of a list at a pinned revision and clock. The first page has no Position.
type pager struct {
	token.Cursor
	replica *replica
	// base is at the cursor's revision or later.
	base  *snapshot
	limit int
}

// openPage starts a page of the list that question names. The question must hold all that the list depends on.
func (t *Tenant) openPage(ctx context.Context, question string, c Consistency, page Page) (pager, error) {
	limit, err := page.Limit()
	if err != nil {
		return pager{}, err
	}
	p := pager{replica: t.replica, limit: limit}
	if page.Cursor == "" {
		err = p.begin(ctx, question, c)
	} else {
		err = p.resume(ctx, question, page.Cursor)
	}
	return p, err
}

func (p *pager) begin(ctx context.Context, question string, c Consistency) error {
	s, now, err := p.replica.resolve(ctx, c)
	if err != nil {
		return err
	}
	p.base = s
	p.Cursor = token.Cursor{
		Revision: int64(s.revision),
		Clock:    now.Truncate(time.Microsecond), // as a cursor keeps it
		Question: questionDigest(s.epoch, p.replica.id, question),
	}
	return nil
}

func (p *pager) resume(ctx context.Context, question, cursor string) error {
	var err error
	p.base, _, err = p.replica.freshHead(ctx)
	if err != nil {
		return err
	}
	p.Cursor, err = p.replica.engine.parseCursor(cursor, questionDigest(p.base.epoch, p.replica.id, question))
	if err != nil {
		return err
	}
	if p.revision() > p.base.revision { // the page before came from another engine
		p.base, _, err = p.replica.reachZookie(ctx, p.base, p.zookie())
	}
	return err
}

func (p pager) revision() tuplestore.Revision { return tuplestore.Revision(p.Revision) }

func (p pager) zookie() string { return p.replica.zookie(p.base.epoch, p.revision()) }

// snapshot returns the page's revision for the evaluator.
func (p pager) snapshot(ctx context.Context) (*snapshot, error) {
	return p.replica.snapshotAt(ctx, p.base, p.revision())
}

// stored returns the page's revision in the datastore.
func (p pager) stored() tuplestore.Snapshot {
	if p.revision() == p.base.revision {
		return p.base.stored
	}
	return p.replica.storedAt(p.base, p.revision())
}

// next returns the cursor of the page that starts at a position.
func (p pager) next(position string) string {
	p.Position = position
	return p.Sign(p.replica.engine.secret)
}

// countFitting returns how many of the first items make a page of about maxPageBytes.
func countFitting[T any](items []T, size func(*T) int) int {
	bytes := 0
	for i := range items {
		if bytes >= maxPageBytes {
			return i
		}
		bytes += size(&items[i])
	}
	return len(items)
}
