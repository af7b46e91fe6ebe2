package server

import (
	"context"
	"iter"
	"slices"
	"strings"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

func writeTuples(ctx context.Context, c *call, request *vetov1.WriteTuplesRequest) (*vetov1.WriteTuplesResponse, error) {
	var r reader
	write := engine.Write{
		Writes: r.tuples("writes", request.Writes), Deletes: r.tuples("deletes", request.Deletes),
		Preconditions: lists.Map(request.Preconditions, r.precondition), Origin: c.origin(request.Reason),
	}
	if r.err != nil {
		return nil, r.err
	}
	zookie, err := c.tenant.Write(ctx, write)
	return &vetov1.WriteTuplesResponse{Zookie: zookie}, err
}

func (r *reader) precondition(message *vetov1.Precondition) (p engine.Precondition) {
	switch requirement := message.GetRequirement().(type) {
	case *vetov1.Precondition_MustExist:
		p.MustExist = new(r.filter(requirement.MustExist))
	case *vetov1.Precondition_MustNotExist:
		p.MustNotExist = new(r.filter(requirement.MustNotExist))
	case *vetov1.Precondition_MustBeAllowed:
		check := requirement.MustBeAllowed
		p.MustBeAllowed, p.Context = new(questionOf(check)), r.context(check.GetContext())
		p.Contextual = r.tuples("mustBeAllowed.contextualTuples", check.GetContextualTuples())
	}
	return p
}

func readTuples(ctx context.Context, c *call, request *vetov1.ReadTuplesRequest) (*vetov1.ReadTuplesResponse, error) {
	var r reader
	filter, consistency := r.filter(request.Filter), r.consistency(request.Consistency)
	if r.err != nil {
		return nil, r.err
	}
	list, err := c.tenant.ReadTuples(ctx, filter, consistency, pageOf(request))
	if err != nil {
		return nil, err
	}
	tuples, err := encodeTuples(list.Items)
	return &vetov1.ReadTuplesResponse{Tuples: tuples, NextCursor: list.NextCursor, Zookie: list.Zookie}, err
}

func deleteTuples(ctx context.Context, c *call, request *vetov1.DeleteTuplesRequest) (*vetov1.DeleteTuplesResponse, error) {
	var r reader
	filter := r.filter(request.Filter)
	if r.err != nil {
		return nil, r.err
	}
	written, err := c.tenant.DeleteTuples(ctx, filter, request.InBatches, c.origin(request.Reason))
	return &vetov1.DeleteTuplesResponse{Deleted: uint32(written.Changed), Zookie: written.Zookie}, err
}

func importTuples(ctx context.Context, c *call, requests iter.Seq2[*vetov1.ImportTuplesRequest, error]) (*vetov1.ImportTuplesResponse, error) {
	// The engine needs the reason, which is in the first message, before any tuple.
	next, stop := iter.Pull2(requests)
	defer stop()
	request, failed, more := next()
	written, err := c.tenant.Import(ctx, func(yield func(engine.Tuple, error) bool) {
		for ; more; request, failed, more = next() {
			r := reader{failed}
			tuples := r.tuples("tuples", request.GetTuples())
			if r.err != nil {
				yield(engine.Tuple{}, r.err)
				return
			}
			for _, tuple := range tuples {
				if !yield(tuple, nil) {
					return
				}
			}
		}
	}, c.origin(request.GetReason()))
	return &vetov1.ImportTuplesResponse{Imported: uint32(written.Changed), Revisions: uint32(written.Revisions), Zookie: written.Zookie}, err
}

func exportTuples(ctx context.Context, c *call, request *vetov1.ExportTuplesRequest, send func(*vetov1.ExportTuplesResponse) error) error {
	var r reader
	filter, consistency := r.filter(request.Filter), r.consistency(request.Consistency)
	if r.err != nil {
		return r.err
	}
	return c.tenant.Export(ctx, filter, consistency, func(batch []engine.Tuple, zookie string) error {
		tuples, err := encodeTuples(batch)
		if err != nil {
			return err
		}
		return send(&vetov1.ExportTuplesResponse{Tuples: tuples, Zookie: zookie})
	})
}

func (s *Server) watch(ctx context.Context, c *call, request *vetov1.WatchRequest, send func(*vetov1.WatchResponse) error) error {
	var r reader
	after := r.optional("the zookie in after", request.After)
	if r.err != nil {
		return r.err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(s.stopping, cancel)()
	err := c.tenant.Watch(ctx, after, func(event engine.Event) (err error) {
		response := &vetov1.WatchResponse{Zookie: event.Zookie, SchemaChanged: event.SchemaChanged, Heartbeat: event.Heartbeat}
		if response.Writes, err = encodeTuples(event.Writes); err != nil {
			return err
		}
		if response.Deletes, err = encodeTuples(event.Deletes); err != nil {
			return err
		}
		return send(response)
	})
	if s.stopping.Err() != nil {
		return errShuttingDown
	}
	return err
}

func grant(ctx context.Context, c *call, request *vetov1.GrantRequest) (*vetov1.GrantResponse, error) {
	var r reader
	g := engine.Grant{
		Resource: request.Resource, Subject: request.Subject, Permission: request.Permission, Preset: request.Preset,
		StartsAt: r.time("startsAt", request.StartsAt), ExpiresAt: r.time("expiresAt", request.ExpiresAt),
		Origin: c.origin(request.Reason),
	}
	if g.Origin.Actor = r.optional("actor", request.Actor); r.err != nil {
		return nil, r.err
	}
	written, err := c.tenant.Grant(ctx, g)
	return &vetov1.GrantResponse{Zookie: written.Zookie, Changed: uint32(written.Changed)}, err
}

func revoke(ctx context.Context, c *call, request *vetov1.RevokeRequest) (*vetov1.RevokeResponse, error) {
	if request.StartsAt != nil || request.ExpiresAt != nil {
		if err := refuseDeny(ctx, c, request); err != nil {
			return nil, err
		}
	}
	var r reader
	g := engine.Grant{
		Resource: request.Resource, Subject: request.Subject, Permission: request.Permission, Preset: request.Preset,
		Origin: c.origin(request.Reason),
	}
	if g.Origin.Actor = r.optional("actor", request.Actor); r.err != nil {
		return nil, r.err
	}
	written, err := c.tenant.Revoke(ctx, g)
	return &vetov1.RevokeResponse{Zookie: written.Zookie, Changed: uint32(written.Changed)}, err
}

// refuseDeny stops a timed Revoke of a deny, which would allow more than was meant.
func refuseDeny(ctx context.Context, c *call, request *vetov1.RevokeRequest) error {
	compiled, _, err := c.tenant.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
	if err != nil {
		return err
	}
	denies := strings.HasSuffix(request.Permission, ".none")
	typ, _, _ := strings.Cut(request.Resource, ":")
	if d := compiled.Definition(typ); d != nil && d.Preset(request.Preset) != nil {
		denies = slices.ContainsFunc(d.Preset(request.Preset).Grants, func(level *schema.Relation) bool { return level.Level < 0 })
	}
	if denies {
		return invalid("a deny cannot be lifted later or for a while: leave out startsAt and expiresAt to lift it now and for good")
	}
	return nil
}
