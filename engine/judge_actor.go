package engine

import (
	"context"
	"errors"

	"github.com/veto/veto/engine/internal/actor"
	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// judgeActor refuses a change that its actor, if it has one, may not make.
func (p *proposal) judgeActor(ctx context.Context) error {
	if p.actor == "" {
		return nil
	}
	if err := p.state.requireSchema(); err != nil {
		return err
	}
	return actorError(p.runOrGiveWay(ctx, p.approve))
}

func (p *proposal) approve(ctx context.Context) error {
	after, err := p.viewAfter(ctx)
	if err != nil {
		return err
	}
	write := actor.Write{
		Actor:         tuple.CanonicalSubject(p.actor),
		Before:        p.viewBefore(),
		After:         after,
		Deletes:       p.deletes(),
		Record:        p.record,
		DeletedObject: p.deletedObject,
		IsDeleted:     p.isDeleted,
		RacesBulk:     p.locked != nil && p.locked.Head.HasBulkChange(),
	}
	if p.raced() {
		return p.whole.approval.Confirm(ctx, write, p.touched())
	}
	for e, err := range p.edits {
		if err != nil {
			return err
		}
		write.Writes = append(write.Writes, e.writes...)
	}
	p.approval, err = actor.Judge(ctx, write)
	return err
}

func actorError(err error) error {
	if refusal, ok := errors.AsType[*actor.Refusal](err); ok {
		return wrapError(refusal, PermissionDenied, ReasonActorNotAllowed, refusal.Message)
	}
	if errors.Is(err, compare.ErrMemory) {
		return wrapError(err, ResourceExhausted, ReasonOverloaded, "actor: "+compare.ErrMemory.Error())
	}
	_, badQuestion := errors.AsType[*eval.QuestionError](err)
	_, failedCaveat := errors.AsType[*eval.CaveatError](err)
	if badQuestion || failedCaveat {
		return prefixed(err, "actor")
	}
	return err
}

// auditRefusal records a write that ended in an actor's refusal, in a revision of its own.
// The refusal stands even if that fails.
func (t *Tenant) auditRefusal(ctx context.Context, options writeOptions, err error) {
	refusal, isRefusal := errors.AsType[*actor.Refusal](err)
	if !isRefusal || options.dryRun {
		return
	}
	refused := &tuplestore.Change{Action: tuplestore.ActionRefused, About: refusal.Identity, Detail: refusal.Message}
	record := func(*tuplestore.Tx) (tuplestore.Mutation, error) { return tuplestore.Mutation{Refused: refused}, nil }
	_, _, err = t.commitAndApply(ctx, func() (tuplestore.Commit, error) {
		return t.engine.store.Write(ctx, t.id, options.auditOrigin(), record)
	})
	if err != nil {
		t.engine.config.Logger.Warn("a refused write is missing from the audit",
			"tenant", t.name, "refusal", refusal.Message, "error", err)
	}
}
