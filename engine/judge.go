package engine

import (
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/veto/veto/engine/internal/actor"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/probes"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// edit is some of a change's tuples, all valid and canonical. Of a deleted one
// only the identity counts. A tuple may be stored already as the edit wants it.
type edit struct {
	writes, deletes []Tuple
	records         recordEdits
}

// proposal is a change that waits for judgement. Every kind of write becomes one.
//
// An ordinary write is judged once, under the tenant's lock. A bulk change or a schema
// write is judged whole without the lock, and then again for the writes that raced it.
type proposal struct {
	writeOptions
	// transaction is the state before the change.
	transaction
	// nextSchema is set if the change replaces the schema.
	nextSchema *schema.Schema
	// edits yields the change in chunks, and can be read more than once.
	edits iter.Seq2[edit, error]
	// mutation is the whole change, if it is an ordinary write.
	mutation *tuplestore.Mutation

	// whole is set if the change has been judged already, on an earlier state. The
	// edits then hold only the tuples that raced it since, as they will be after it.
	whole *proposal
	// earlierAfter is then the state after the change as it was last judged.
	earlierAfter *eval.View
	// approval is set once the actor has been allowed the whole change.
	approval *actor.Approval

	after *eval.View // built on first use
	// records holds what the change does to records, the latest last. For a bulk change it is filled with after.
	records []recordEdits
	// fetchBeneath, if set, reads the stored tuples on which the edits are laid when the tenant has no index.
	fetchBeneath probes.Fetch
}

// propose makes the proposal of an ordinary write.
func (tx transaction) propose(options writeOptions, d draft) *proposal {
	only := edit{writes: d.Writes, deletes: d.Deletes, records: recordEditsOf(d.Records)}
	p := &proposal{writeOptions: options, transaction: tx, edits: editsOf(only), mutation: &d.Mutation}
	if only.records != nil {
		p.records = []recordEdits{only.records}
	}
	return p
}

func editsOf(edits ...edit) iter.Seq2[edit, error] {
	return func(yield func(edit, error) bool) {
		for _, e := range edits {
			if !yield(e, nil) {
				return
			}
		}
	}
}

// needsJudging reports whether judge has anything to do. A plain write costs nothing here.
func (p *proposal) needsJudging() bool {
	return p.actor != "" || p.dryRun || p.noNewAccess || p.hasRules()
}

// judge refuses a change that may not be made. For a dry run it returns who gains and who loses.
func (p *proposal) judge(ctx context.Context) (*Access, error) {
	if !p.needsJudging() {
		return nil, ctx.Err()
	}
	p.actor = p.names.Name(p.actor)
	p.record = p.names.Name(p.record)
	p.deletedObject = p.names.Name(p.deletedObject)
	var access *Access
	err := p.runOrGiveWay(ctx, func(ctx context.Context) (err error) {
		if err := p.judgeActor(ctx); err != nil {
			return err
		}
		if err := p.judgeRules(ctx); err != nil {
			return err
		}
		access, err = p.judgeAccess(ctx)
		return err
	})
	return access, err
}

// raced reports whether the edits hold only what raced a change that was judged before.
func (p *proposal) raced() bool { return p.whole != nil }

// schemaAfter returns the schema that the change leaves.
func (p *proposal) schemaAfter() *schema.Schema {
	if p.nextSchema != nil {
		return p.nextSchema
	}
	return p.state.schema
}

// viewBefore evaluates on the state before the change. It has no Plan if there is no schema yet.
func (p *proposal) viewBefore() eval.View { return p.view() }

// viewAfter evaluates on the state after the change.
func (p *proposal) viewAfter(ctx context.Context) (eval.View, error) {
	if p.after != nil {
		return *p.after, nil
	}
	base := p.viewBefore()
	if base.Graph == nil && p.fetchBeneath != nil {
		base.Fetch = p.fetchBeneath
	}
	switch {
	case p.earlierAfter != nil:
		base = *p.earlierAfter
		base.Now = p.now
	case p.nextSchema != nil:
		base.Plan = eval.NewPlan(p.nextSchema, p.state.shapes)
	}
	change := base.Change(nil)
	records := recordEdits{}
	for e, err := range p.edits {
		if err == nil {
			err = ctx.Err()
		}
		if err != nil {
			return eval.View{}, err
		}
		change.Apply(e.writes, e.deletes)
		maps.Copy(records, e.records)
	}
	if len(records) > 0 {
		p.records = append(slices.Clip(p.records), records)
	}
	p.after = new(change.View())
	return *p.after, nil
}

// touched yields each tuple that the edits write or delete.
func (p *proposal) touched() iter.Seq2[Tuple, error] {
	return func(yield func(Tuple, error) bool) {
		for e, err := range p.edits {
			if err != nil {
				yield(Tuple{}, err)
				return
			}
			for _, tuples := range [...][]Tuple{e.writes, e.deletes} {
				for _, t := range tuples {
					if !yield(t, nil) {
						return
					}
				}
			}
		}
	}
}
