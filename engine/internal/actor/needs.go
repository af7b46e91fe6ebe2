package actor

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// batchSize is how many checks or tuples share one read of the state.
const batchSize = 1000

// holding is a permission on an object.
type holding struct{ object, permission string }

// need is something that the actor must hold, and the first part of the write that asks for it.
type need struct {
	holding
	about tuple.Identity
}

func (a *Approval) need(object, permission string, about tuple.Identity) {
	if h := (holding{object, permission}); !a.needed[h] {
		a.needed[h] = true
		a.needs = append(a.needs, need{h, about})
	}
}

// requireRights lists and checks what the actor must hold in a view. A tuple needs the same
// rights whether or not it is stored, so that a refusal does not tell the actor which tuples are.
func (a *Approval) requireRights(ctx context.Context, w Write, view eval.View) error {
	s := w.Before.Plan.Schema()
	for _, object := range []string{w.Record, w.DeletedObject} {
		if object == "" {
			continue
		}
		definition := s.Definition(tuple.TypeOf(object))
		about := tuple.Identity{Resource: object}
		if definition.ManagedBy == nil {
			return refuse(about, `no actor may change the record of %s or delete it: definition %s has no "managed by"`,
				object, definition.Name)
		}
		a.need(object, definition.ManagedBy.Name, about)
	}
	for _, t := range w.Writes {
		if err := a.needRightsTo(s, t); err != nil {
			return err
		}
	}
	if w.DeletedObject != "" {
		return a.checkNeeds(ctx, view, a.needs)
	}
	checked := 0
	for t, err := range w.Deletes {
		if err != nil {
			return err
		}
		if err := a.needRightsTo(s, t); err != nil {
			return err
		}
		// An actor who may not make a huge delete is refused before all of it is in memory.
		if len(a.needs)-checked >= batchSize {
			if err := a.checkNeeds(ctx, view, a.needs[checked:]); err != nil {
				return err
			}
			checked = len(a.needs)
		}
	}
	return a.checkNeeds(ctx, view, a.needs[checked:])
}

func (a *Approval) needRightsTo(s *schema.Schema, t tuple.Tuple) error {
	relation := relationOf(s, t)
	about := t.Identity()
	switch {
	case relation.Capability != nil:
		capability := relation.Capability
		// A deny, or a low level that overrides, can take any level away.
		if relation.Level < 0 || capability.Overrides {
			relation = capability.Levels[len(capability.Levels)-1]
		}
		a.need(t.Resource, capability.ManagedBy.Name, about)
		// Holding a level also shows that the actor is not denied the capability.
		a.need(t.Resource, relation.Name, about)
	case relation.ManagedBy == "":
		return refuse(about, `no actor may change %s: relation %s has no "managed by"`, about, relation)
	case !relation.OnSubject:
		a.need(t.Resource, relation.ManagedBy, about)
	case strings.HasSuffix(t.Subject, ":*"):
		return refuse(about, "no actor may change %s: nobody holds %s on a wildcard", about, relation.ManagedBy)
	default:
		object, _, _ := strings.Cut(t.Subject, "#")
		a.need(object, relation.ManagedBy, about)
	}
	return nil
}

// checkNeeds has no caveat context, so a right that depends on some does not count.
func (a *Approval) checkNeeds(ctx context.Context, view eval.View, needs []need) error {
	for batch := range slices.Chunk(needs, batchSize) {
		questions := make([]eval.Question, len(batch))
		for i, n := range batch {
			questions[i] = eval.Question{Resource: n.object, Permission: n.permission, Subject: a.actor}
		}
		results, err := view.BatchCheck(ctx, questions)
		if err != nil {
			return err
		}
		for i, result := range results {
			if result.Err != nil {
				return result.Err
			}
			if !result.Allowed {
				n := batch[i]
				return refuse(n.about, "%s needs %s on %s for this change (%s)", a.actor, n.permission, n.object, result.Reason)
			}
		}
	}
	return nil
}
