package compare

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/eval"
)

// reach is the pairs of subject and target whose answers a change may alter.
//
// A tuple does nothing for a subject unless it names the subject, its wildcard, or
// a set that the subject may be in. So if no changed tuple beneath a relation does
// that, the relation has the same value for the subject in both states, at all times.
type reach struct {
	*influence
	model *model
	views [2]eval.View
	// walkedStates are those whose tuples the walks follow, besides the touched ones.
	// The state before is enough, unless the touched tuples are not the change's own.
	walkedStates []side
	// only is nil unless one subject alone is compared.
	only    *subject
	touched touchedTuples
	// usersets are those that the touched tuples name.
	usersets map[vertexKey]bool
	// pending holds the steps that wait for tuples to be read.
	pending []step
	// backgroundTypes are the types whose wildcards are affected.
	backgroundTypes map[*objectType]bool

	// subjects are sorted by type, with each wildcard first.
	subjects []*subject
}

func findReach(
	ctx context.Context, m *model, views [2]eval.View, change Change, onlySubject string, memory *account,
) (*reach, error) {
	r := &reach{
		influence: newInfluence(memory),
		model:     m,
		views:     views,
		touched:   touchedTuples{},
		usersets:  map[vertexKey]bool{},
	}
	r.walkedStates = []side{before}
	if change.Raced {
		r.walkedStates = sides[:]
	}
	if onlySubject != "" {
		if r.only = m.parseSubject(onlySubject); r.only == nil {
			return r, nil
		}
	}
	if err := r.seedTuples(ctx, change); err != nil {
		return nil, err
	}
	if !m.oneSchema && !change.Raced {
		if err := r.seedSchema(ctx, change); err != nil {
			return nil, err
		}
	}
	if err := r.walk(ctx, downwards); err != nil {
		return nil, err
	}
	r.linkUsersets(change.Raced)

	// A change that reaches no subject needs no walk upwards, however much lies above it.
	r.search(r.withRole(asSubject), asAffected, r.ascend)
	if err := r.walk(ctx, upwards); err != nil {
		return nil, err
	}
	if r.only == nil {
		r.seedBackground()
		if err := r.walk(ctx, downwards); err != nil {
			return nil, err
		}
	}
	r.listSubjects()
	return r, r.pay(ctx)
}

// linkUsersets makes subjects of usersets. Each holds its own relation on its own object.
func (r *reach) linkUsersets(raced bool) {
	switch {
	case r.only != nil:
		clear(r.usersets)
		if r.only.relation != nil {
			r.noteUserset(r.object(r.only.typ, r.only.name), r.only.relation)
		}
	case raced:
		r.noteUsersetsOfSources()
	}
	for userset := range r.usersets {
		for _, held := range r.model.implied(userset.relation) {
			if source, ok := r.vertexIDs[vertexKey{held, userset.object, asSource}]; ok {
				r.link(r.vertex(asSubject, userset.object, userset.relation), source)
			}
			// A new schema may add or remove the relation itself, or reorder the levels.
			if !r.model.oneSchema {
				r.link(r.vertex(asSubject, userset.object, userset.relation), r.vertex(asAffected, userset.object, held))
			}
		}
	}
}

func (r *reach) noteUserset(object objectID, of *relation) {
	r.usersets[vertexKey{of, object, asSubject}] = true
}

// noteUsersetsOfSources notes every userset that a tuple could name and that holds a source.
func (r *reach) noteUsersetsOfSources() {
	holders := map[*relation][]*relation{}
	for _, userset := range r.model.relations {
		if userset.isUserset {
			for _, held := range r.model.implied(userset) {
				holders[held] = append(holders[held], userset)
			}
		}
	}
	for _, id := range r.withRole(asSource) {
		source := r.vertices[id]
		for _, userset := range holders[source.relation] {
			r.noteUserset(source.object, userset)
		}
	}
}

// seedBackground prepares a walk beneath everything that an affected wildcard reaches.
// An object that is named nowhere in there has the same answers as its wildcard.
func (r *reach) seedBackground() {
	r.backgroundTypes = map[*objectType]bool{}
	var wildcards []vertexID
	for _, id := range r.withRole(asSubject) {
		if found := r.objects[r.vertices[id].object]; found.isWildcard() {
			wildcards = append(wildcards, id)
			r.backgroundTypes[found.typ] = true
		}
	}
	r.search(wildcards, asAffected, func(id vertexID) {
		affected := r.vertices[id]
		r.link(r.descend(asBackground, affected.object, affected.relation), id)
	})
}

func (r *reach) listSubjects() {
	ids := r.withRole(asSubject)
	if r.only != nil {
		if len(ids) > 0 {
			r.only.starts = ids
			r.subjects = []*subject{r.only}
		}
		return
	}
	for i, id := range ids {
		v := r.vertices[id]
		r.subjects = append(r.subjects, &subject{object: r.objects[v.object], relation: v.relation, starts: ids[i : i+1]})
	}
	r.unbilled += objectBytes * len(ids)
	slices.SortFunc(r.subjects, compareSubjectOrder)
}

func compareSubjectOrder(a, b *subject) int {
	switch {
	case a.typ != b.typ:
		return strings.Compare(a.name, b.name)
	case a.isWildcard() && !b.isWildcard():
		return -1
	case b.isWildcard() && !a.isWildcard():
		return 1
	case a.name != b.name:
		return strings.Compare(a.name, b.name)
	}
	return cmp.Compare(a.String(), b.String())
}

// appendTargets appends the targets whose answers for the subject may change.
func (r *reach) appendTargets(targets []target, who *subject) []target {
	r.search(who.starts, asTarget, func(id vertexID) {
		v := &r.vertices[id]
		targets = append(targets, target{r.objects[v.object], v.relation.right})
	})
	return targets
}
