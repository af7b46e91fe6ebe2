package engine

import (
	"context"
	"fmt"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	// A batch of an export takes no further tuple once its text is this long.
	maxExportBatchBytes = 1 << 20
	// exportBytes is the working memory of an export: the store's two pages, and a batch.
	exportBytes = 8 << 20
)

// ReadSchema returns the schema, whose text is its Source, and the zookie of the read.
func (t *Tenant) ReadSchema(ctx context.Context, c Consistency) (s *schema.Schema, zookie string, err error) {
	found, _, err := t.replica.resolve(ctx, c)
	switch {
	case err != nil:
		return nil, "", err
	case found.schemaErr != nil:
		return nil, "", found.schemaErr
	case found.schema == nil:
		return nil, "", &Error{Kind: NotFound, Reason: errNoSchema.Reason, Message: errNoSchema.Message}
	}
	return found.schema, found.zookie, nil
}

// ReadTuples lists the stored tuples that match, in a stable order. Those that
// have not started are included, and those that have expired are not.
func (t *Tenant) ReadTuples(ctx context.Context, f Filter, c Consistency, page Page) (List[Tuple], error) {
	list, _, err := t.readPage(ctx, "tuples", f, c, page)
	return list, err
}

// readPage reads one page of tuples. Its cursors work only for the same purpose.
func (t *Tenant) readPage(
	ctx context.Context, purpose string, f Filter, c Consistency, page Page,
) (List[Tuple], pager, error) {
	if t.engine.store == nil {
		return List[Tuple]{}, pager{}, errOffline
	}
	p, err := t.openPage(ctx, fmt.Sprintf("%s %q", purpose, f), c, page)
	if err != nil {
		return List[Tuple]{}, p, err
	}
	// The one tuple beyond the page tells whether another page follows.
	query := tuplestore.Query{Now: p.Clock, Limit: p.limit + 1}
	query.Filter, err = t.pageFilter(ctx, p, f)
	if err != nil {
		return List[Tuple]{}, p, err
	}
	if p.Position != "" {
		query.After, err = tuple.Parse(p.Position)
		if err != nil {
			return List[Tuple]{}, p, err
		}
	}
	found, cutShort, err := p.stored().ReadPage(ctx, query)
	if err != nil {
		return List[Tuple]{}, p, translate(err)
	}

	list := List[Tuple]{Items: found[:min(len(found), p.limit)], Zookie: p.zookie()}
	if cutShort || len(found) > p.limit {
		list.NextCursor = p.nextAfter(list.Items[len(list.Items)-1])
	}
	return list, p, nil
}

// nextAfter returns the cursor of the page of tuples that follows last.
func (p pager) nextAfter(last Tuple) string { return p.next(last.Identity().String()) }

// Export sends what ReadTuples would list, from one snapshot and in bounded
// memory. It calls send at least once, and stops at its first error.
func (t *Tenant) Export(
	ctx context.Context, f Filter, c Consistency, send func(batch []Tuple, zookie string) error,
) error {
	if t.engine.store == nil {
		return errOffline
	}
	s, now, err := t.replica.resolve(ctx, c)
	if err != nil {
		return err
	}
	names := t.translator(s.schema)
	f, err = currentFilter(&names, f)
	if err != nil {
		return err
	}
	if err := t.replica.memory.Acquire(ctx, exportBytes); err != nil {
		return translate(err)
	}
	defer t.replica.memory.Release(exportBytes)

	// Only these are kept, so that a slow reader does not hold on to an index.
	stored, zookie := s.stored, s.zookie
	var batch []Tuple
	batchBytes := 0
	err = stored.Scan(ctx, f, now, func(found Tuple) error {
		if len(batch) == DefaultPageSize || batchBytes > maxExportBatchBytes {
			if err := send(batch, zookie); err != nil {
				return err
			}
			batch = nil
			batchBytes = 0
		}
		batch = append(batch, found)
		batchBytes += tupleBytes(&found)
		return nil
	})
	if err != nil {
		return translate(err)
	}
	return send(batch, zookie)
}
