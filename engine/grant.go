package engine

import (
	"context"
	"slices"
	"time"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Grant names levels for a subject on a resource, to be granted or revoked.
type Grant struct {
	Resource, Subject string
	// Exactly one is set: a capability's level such as "task_data.write" or
	// "task_data.none", or the name of a preset.
	Permission, Preset string
	// Either time makes the grant a timed one. Revoke ignores them for a
	// granting level, and refuses them for a deny.
	StartsAt, ExpiresAt time.Time
	// DryRun and NoNewAccess are as in Write.
	DryRun, NoNewAccess bool
	// If Origin.Actor is set, the change is made only if that subject may make
	// it, judged on the state just before it.
	Origin Origin
}

func (g Grant) options() writeOptions {
	return writeOptions{origin: g.Origin, dryRun: g.DryRun, noNewAccess: g.NoNewAccess}
}

func (g Grant) timed() bool { return !g.StartsAt.IsZero() || !g.ExpiresAt.IsZero() }

// naming returns the subject's tuple of one level, without times.
func (g Grant) naming(level *schema.Relation) Tuple {
	return Tuple{Resource: g.Resource, Relation: level.Name, Subject: tuple.CanonicalSubject(g.Subject)}
}

func isDeny(level *schema.Relation) bool { return level.Level < 0 }

// Grant gives levels in one revision. An untimed grant replaces the subject's
// other granting levels of that capability, and a timed one is added beside
// them. Granting none leaves grants in place, and a none is never lifted,
// shortened or delayed.
func (t *Tenant) Grant(ctx context.Context, g Grant) (Written, error) {
	return t.commit(ctx, g.options(), func(tx transaction) (draft, error) { return tx.draftGrant(ctx, g) })
}

func (tx transaction) draftGrant(ctx context.Context, g Grant) (draft, error) {
	var d draft
	g = tx.currentGrant(g)
	levels, err := grantLevels(tx.state, g)
	if err != nil {
		return d, err
	}
	if !g.ExpiresAt.IsZero() && !g.ExpiresAt.After(tx.now) {
		return d, malformed("the expiry %s has already passed", g.ExpiresAt.UTC().Format(time.RFC3339))
	}
	if g.Origin.Actor != "" && tuple.CanonicalSubject(g.Origin.Actor) == tuple.CanonicalSubject(g.Subject) {
		return d, newError(PermissionDenied, ReasonActorNotAllowed, "%s cannot grant to themselves", g.Subject)
	}
	stored, err := tx.storedByRelation(ctx, g, levels[0].Definition)
	if err != nil {
		return d, err
	}
	touched := slices.Clone(levels)
	for _, level := range levels {
		granted := g.naming(level)
		granted.StartsAt = g.StartsAt
		granted.ExpiresAt = g.ExpiresAt
		if err := ValidateTuple(tx.state.schema, granted); err != nil {
			return d, err
		}
		if old, isStored := stored[level.Name]; isStored && isDeny(level) {
			granted = widenToCover(granted, old)
		}
		d.Writes = append(d.Writes, granted.Canonical())
		if isDeny(level) || g.timed() {
			continue
		}
		// The audit pairs the new level with the first one deleted, which is to be the highest.
		for _, other := range slices.Backward(level.Capability.Levels) {
			if slices.Contains(touched, other) {
				continue
			}
			if old, isStored := stored[other.Name]; isStored {
				d.Deletes = append(d.Deletes, old)
				touched = append(touched, other)
			} else {
				d.absent = append(d.absent, g.naming(other))
			}
		}
	}
	return d, tx.authorizeLevels(ctx, g, touched)
}

// Revoke removes exactly the levels named, in one revision.
func (t *Tenant) Revoke(ctx context.Context, g Grant) (Written, error) {
	return t.commit(ctx, g.options(), func(tx transaction) (draft, error) {
		var d draft
		g := tx.currentGrant(g)
		levels, err := grantLevels(tx.state, g)
		if err != nil {
			return d, err
		}
		// Ignoring the times would lift the deny now and for good, which gives more than was asked.
		if g.timed() && slices.ContainsFunc(levels, isDeny) {
			return d, malformed("a deny cannot be lifted later or for a while: " +
				"leave out startsAt and expiresAt to lift it now and for good")
		}
		for _, level := range levels {
			d.Deletes = append(d.Deletes, g.naming(level))
		}
		return d, tx.authorizeLevels(ctx, g, levels)
	})
}

// widenToCover makes a new deny cover an old one. One tuple has one span, so
// it covers any gap between them too.
func widenToCover(deny, old Tuple) Tuple {
	if old.StartsAt.IsZero() || old.StartsAt.Before(deny.StartsAt) {
		deny.StartsAt = old.StartsAt
	}
	if old.ExpiresAt.IsZero() || !deny.ExpiresAt.IsZero() && old.ExpiresAt.After(deny.ExpiresAt) {
		deny.ExpiresAt = old.ExpiresAt
	}
	return deny
}

// storedByRelation returns the tuples that the grant's subject has on its resource.
func (tx transaction) storedByRelation(ctx context.Context, g Grant, d *schema.Definition) (map[string]Tuple, error) {
	found, err := tx.find(ctx, Filter{Resource: g.Resource, Subject: g.Subject}, len(d.Relations)+1)
	stored := map[string]Tuple{}
	for _, t := range found {
		stored[t.Relation] = t
	}
	return stored, err
}

// grantLevels returns the levels that a grant names. Each accepts its subject.
func grantLevels(state *snapshot, g Grant) ([]*schema.Relation, error) {
	if err := state.requireSchema(); err != nil {
		return nil, err
	}
	s := state.schema
	if (g.Permission == "") == (g.Preset == "") {
		return nil, malformed("name either a permission or a preset")
	}
	typ, _, err := tuple.SplitObject(g.Resource)
	if err != nil {
		return nil, malformed("resource %v", err)
	}
	var levels []*schema.Relation
	if g.Preset != "" {
		levels, err = presetLevels(s, typ, g.Preset)
	} else {
		levels, err = namedLevel(s, typ, g.Permission)
	}
	if err != nil {
		return nil, err
	}
	for _, level := range levels {
		if err := validateTuple(s, g.naming(level), true); err != nil {
			return nil, err
		}
	}
	return levels, nil
}

func presetLevels(s *schema.Schema, typ, name string) ([]*schema.Relation, error) {
	d, err := definition(s, typ)
	if err != nil {
		return nil, err
	}
	if preset := d.Preset(name); preset != nil {
		return preset.Grants, nil
	}
	known := lists.Map(d.Presets, func(p *schema.Preset) string { return p.Name })
	return nil, newError(Invalid, ReasonUnknownPreset, "%s has no preset %.100q%s", typ, name, suggest.Hint(name, known))
}

func namedLevel(s *schema.Schema, typ, name string) ([]*schema.Relation, error) {
	level, err := storedRelation(s, typ, name)
	if err != nil {
		return nil, err
	}
	if level.Capability == nil {
		return nil, newError(Invalid, ReasonUnknownPermission,
			"%s is a relation, not a capability's level: write or delete its tuple instead", level)
	}
	return []*schema.Relation{level}, nil
}

// authorizeLevels checks that the actor, if there is one, may add, replace or remove these levels.
func (tx transaction) authorizeLevels(ctx context.Context, g Grant, levels []*schema.Relation) error {
	actor := g.Origin.Actor
	if actor == "" {
		return nil
	}
	held := map[*schema.Relation]bool{}
	for _, level := range levels {
		capability := level.Capability
		// A deny, or a low level that overrides, can take any level away.
		if isDeny(level) || capability.Overrides {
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
			if !decision.Allowed {
				return newError(PermissionDenied, ReasonActorNotAllowed,
					"%s needs %s on %s for this change (%s)", actor, needed.Name, g.Resource, decision.Reason)
			}
			held[needed] = true
		}
	}
	return nil
}
