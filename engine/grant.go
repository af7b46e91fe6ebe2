package engine

import (
	"context"
	"slices"
	"time"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// Grant names levels for a subject on a resource, to be granted or revoked.
type Grant struct {
	Resource, Subject string
	// Exactly one is set: a capability's level such as "task_data.write" or
	// "task_data.none", or the name of a preset.
	Permission, Preset string
	// Either time makes the grant a timed one. Revoke ignores them.
	StartsAt, ExpiresAt time.Time
	// If Origin.Actor is set, the change is made only if that subject may make
	// it, judged on the state just before it.
	Origin Origin
}

// Grant gives levels in one revision. An untimed grant replaces the subject's
// other granting levels of that capability, and a timed one is added beside
// them. Granting none leaves grants in place, and a none is never lifted,
// shortened or delayed.
func (t *Tenant) Grant(ctx context.Context, g Grant) (Written, error) {
	return t.commit(ctx, g.Origin, func(tx transaction) (m tuplestore.Mutation, err error) {
		levels, stored, err := tx.levels(ctx, g)
		if err != nil {
			return m, err
		}
		if !g.ExpiresAt.IsZero() && !g.ExpiresAt.After(tx.Now) {
			return m, malformed("the expiry %s has already passed", g.ExpiresAt.UTC().Format(time.RFC3339))
		}
		if g.Origin.Actor != "" && refs.Plain(g.Origin.Actor) == refs.Plain(g.Subject) {
			return m, newError(PermissionDenied, "ACTOR_NOT_ALLOWED", "%s cannot grant to themselves", g.Subject)
		}
		touched := slices.Clone(levels)
		for _, level := range levels {
			tuple := Tuple{Resource: g.Resource, Relation: level.Name, Subject: g.Subject, StartsAt: g.StartsAt, ExpiresAt: g.ExpiresAt}
			if err := ValidateTuple(tx.state.schema, tuple); err != nil {
				return m, err
			}
			if old, ok := stored[level.Name]; ok && level.Level < 0 {
				tuple = covering(tuple, old)
			}
			m.Writes = append(m.Writes, tuple)
			if level.Level < 0 || !g.StartsAt.IsZero() || !g.ExpiresAt.IsZero() {
				continue
			}
			// The audit pairs the new level with the first one deleted, which is to be the highest.
			for _, other := range slices.Backward(level.Capability.Levels) {
				if old, ok := stored[other.Name]; ok && !slices.Contains(touched, other) {
					m.Deletes, touched = append(m.Deletes, old), append(touched, other)
				}
			}
		}
		return m, tx.authorize(ctx, g, touched)
	})
}

// Revoke removes exactly the levels named, in one revision.
func (t *Tenant) Revoke(ctx context.Context, g Grant) (Written, error) {
	return t.commit(ctx, g.Origin, func(tx transaction) (m tuplestore.Mutation, err error) {
		levels, err := grantLevels(tx.state.schema, g)
		if err != nil {
			return m, err
		}
		for _, level := range levels {
			m.Deletes = append(m.Deletes, Tuple{Resource: g.Resource, Relation: level.Name, Subject: g.Subject})
		}
		return m, tx.authorize(ctx, g, levels)
	})
}

// covering widens a new deny to cover an old one. One tuple has one span, so
// it covers any gap between them too.
func covering(deny, old Tuple) Tuple {
	if old.StartsAt.IsZero() || old.StartsAt.Before(deny.StartsAt) {
		deny.StartsAt = old.StartsAt
	}
	if old.ExpiresAt.IsZero() || !deny.ExpiresAt.IsZero() && old.ExpiresAt.After(deny.ExpiresAt) {
		deny.ExpiresAt = old.ExpiresAt
	}
	return deny
}

// levels returns what g names, and by relation what its subject has on its resource.
func (tx transaction) levels(ctx context.Context, g Grant) ([]*schema.Relation, map[string]Tuple, error) {
	levels, err := grantLevels(tx.state.schema, g)
	if err != nil {
		return nil, nil, err
	}
	found, err := tx.find(ctx, Filter{Resource: g.Resource, Subject: g.Subject}, len(levels[0].Definition.Relations)+1)
	stored := map[string]Tuple{}
	for _, tuple := range found {
		stored[tuple.Relation] = tuple
	}
	return levels, stored, err
}

func grantLevels(s *schema.Schema, g Grant) ([]*schema.Relation, error) {
	if s == nil {
		return nil, errNoSchema
	}
	if (g.Permission == "") == (g.Preset == "") {
		return nil, malformed("name either a permission or a preset")
	}
	typ, _, err := tuplestore.SplitObject(g.Resource)
	if err != nil {
		return nil, malformed("resource %v", err)
	}
	d, err := definition(s, typ)
	if err != nil {
		return nil, err
	}
	var levels []*schema.Relation
	if preset := d.Preset(g.Preset); preset != nil {
		levels = preset.Grants
	} else if g.Preset != "" {
		known := lists.Map(d.Presets, func(p *schema.Preset) string { return p.Name })
		return nil, newError(Invalid, "UNKNOWN_PRESET", "%s has no preset %.100q%s", typ, g.Preset, suggest.Hint(g.Preset, known))
	} else if level, err := storedRelation(s, typ, g.Permission); err != nil {
		return nil, err
	} else if levels = append(levels, level); level.Capability == nil {
		return nil, newError(Invalid, "UNKNOWN_PERMISSION", "%s is a relation, not a capability's level: write or delete its tuple instead", level)
	}
	for _, level := range levels {
		if err := validateTuple(s, Tuple{Resource: g.Resource, Relation: level.Name, Subject: g.Subject}, true); err != nil {
			return nil, err
		}
	}
	return levels, nil
}

// authorize checks that the actor, if there is one, may add, replace or remove these levels.
func (tx transaction) authorize(ctx context.Context, g Grant, levels []*schema.Relation) error {
	actor := g.Origin.Actor
	if actor == "" {
		return nil
	}
	held := map[*schema.Relation]bool{}
	for _, level := range levels {
		capability := level.Capability
		// A deny, or a low level that overrides, can take any level away.
		if level.Level < 0 || capability.Overrides {
			level = capability.Levels[len(capability.Levels)-1]
		}
		// Holding a level also shows that the actor is not denied the capability.
		for _, needed := range [...]*schema.Relation{capability.ManagedBy, level} {
			if held[needed] {
				continue
			}
			decision, err := tx.check(ctx, Question{Resource: g.Resource, Permission: needed.Name, Subject: actor}, Options{})
			if err != nil {
				return prefixed(err, "actor")
			}
			if held[needed] = decision.Allowed; !decision.Allowed {
				return newError(PermissionDenied, "ACTOR_NOT_ALLOWED", "%s needs %s on %s for this change (%s)", actor, needed.Name, g.Resource, decision.Reason)
			}
		}
	}
	return nil
}
