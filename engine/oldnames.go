package engine

import (
	"context"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/schema"
)

// While a schema has rename statements, requests may use the old names. Each call translates them by the schema of
// the revision that it reads or writes. Translating any earlier could race with the write of that schema.

// translator returns the translator of one request. The schema may be nil.
func (t *Tenant) translator(s *schema.Schema) oldnames.Translator {
	return oldnames.Translator{Schema: s, Requests: &t.engine.oldNameRequests}
}

// viewTranslator returns the translator of a request that is evaluated on a view.
func (t *Tenant) viewTranslator(view eval.View, o *Options) oldnames.Translator {
	names := t.translator(view.Plan.Schema())
	names.Tuples(o.Contextual) // The view has them translated already. This counts the request.
	return names
}

func currentQuestion(names *oldnames.Translator, q Question) eval.Question {
	if !names.Active() {
		return eval.Question(q)
	}
	return eval.Question{
		Resource:   names.Name(q.Resource),
		Permission: names.Relation(q.Resource, q.Permission),
		Subject:    names.Name(q.Subject),
	}
}

// currentFilter translates a filter and validates it.
func currentFilter(names *oldnames.Translator, given Filter) (Filter, error) {
	current, err := names.Filter(given)
	if err != nil {
		return Filter{}, malformed("filter: %v", err)
	}
	return current, validateFilter(names.Schema, current)
}

// currentGrant also translates the actor, who could otherwise grant to themselves under their other name.
func (tx transaction) currentGrant(g Grant) Grant {
	g.Permission = tx.names.Relation(g.Resource, g.Permission)
	g.Resource = tx.names.Name(g.Resource)
	g.Subject = tx.names.Name(g.Subject)
	g.Origin.Actor = tx.names.Name(g.Origin.Actor)
	return g
}

// pageFilter translates by the schema of the list's own revision, so a rename between two pages loses no tuple.
func (t *Tenant) pageFilter(ctx context.Context, p pager, given Filter) (Filter, error) {
	state := p.base
	if state.schemaRevision > p.revision() {
		var err error
		state, err = p.snapshot(ctx)
		if err != nil {
			return Filter{}, err
		}
	}
	names := t.translator(state.schema)
	return currentFilter(&names, given)
}
