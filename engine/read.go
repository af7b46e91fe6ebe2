package engine

import (
	"context"
	"fmt"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// ReadSchema returns the schema, whose text is its Source, and the zookie of the read.
func (t *Tenant) ReadSchema(ctx context.Context, c Consistency) (s *schema.Schema, zookie string, err error) {
	found, _, err := t.replica.resolve(ctx, c)
	if err != nil {
		return nil, "", err
	}
	if found.schema == nil {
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

func (t *Tenant) readPage(ctx context.Context, purpose string, f Filter, c Consistency, page Page) (list List[Tuple], p pager, err error) {
	if t.engine.store == nil {
		return list, p, errOffline
	}
	if p, err = t.openPage(ctx, fmt.Sprintf("%s %q", purpose, f), c, page); err != nil {
		return list, p, err
	}
	query := tuplestore.Query{Now: p.Clock, Limit: p.limit + 1}
	query.Filter, err = p.currentFilter(ctx, f)
	if err == nil && p.Position != "" {
		query.After, err = tuplestore.ParseTuple(p.Position)
	}
	if err != nil {
		return list, p, err
	}
	if list.Items, err = t.replica.storedAt(p.base, p.revision()).Read(ctx, query); err != nil {
		return list, p, translate(err)
	}
	if list.Zookie = p.zookie(); len(list.Items) > p.limit {
		list.Items, list.NextCursor = list.Items[:p.limit], p.next(list.Items[p.limit-1].Identity().String())
	}
	return list, p, nil
}

// Export sends what ReadTuples would list, from one snapshot and in bounded
// memory. It calls send at least once, and stops at its first error.
func (t *Tenant) Export(ctx context.Context, f Filter, c Consistency, send func(batch []Tuple, zookie string) error) error {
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
	var batch []Tuple
	bytes, zookie := 0, s.zookie
	err = s.stored.Scan(ctx, f, now, func(tuple Tuple) (err error) {
		if len(batch) == DefaultPageSize || bytes > 1<<20 {
			err, batch, bytes = send(batch, zookie), nil, 0
		}
		batch, bytes = append(batch, tuple), bytes+len(tuple.Resource)+len(tuple.Subject)+len(tuple.Context)
		return err
	})
	if err != nil {
		return translate(err)
	}
	return send(batch, zookie)
}
