package engine

import (
	"context"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/actor"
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
	// Caveat and Context make the grant a conditional one, as they do a Tuple.
	// Revoke treats them as it does the times.
	Caveat, Context string
	// DryRun and NoNewAccess are as in Write.
	DryRun, NoNewAccess bool
	// If Origin.Actor is set, the change is made only if that subject may make
	// it, judged on the state just before it.
	Origin Origin
}

func (g Grant) options() writeOptions {
	return writeOptions{origin: g.Origin, actor: g.Origin.Actor, dryRun: g.DryRun, noNewAccess: g.NoNewAccess}
}

func (g Grant) timed() bool { return !g.StartsAt.IsZero() || !g.ExpiresAt.IsZero() }

// limited reports whether the grant counts only at some times or on some requests.
func (g Grant) limited() bool { return g.timed() || g.Caveat != "" || g.Context != "" }

// naming returns the subject's tuple of one level, without times.
func (g Grant) naming(level *schema.Relation) Tuple {
	return Tuple{Resource: g.Resource, Relation: level.Name, Subject: tuple.CanonicalSubject(g.Subject)}
}

func isDeny(level *schema.Relation) bool { return level.Level < 0 }

// Grant gives levels in one revision. A plain grant replaces the subject's other
// granting levels of that capability, and a timed or conditional one is added
// beside them. Granting none leaves grants in place, and a none is never lifted,
// shortened, delayed or made conditional.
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
	// Other writes may repeat or shorten the actor's own tuples, but a grant may not name the actor at all.
	if own := g.naming(levels[0]); own.Subject == tuple.CanonicalSubject(tx.names.Name(g.Origin.Actor)) {
		return d, actorError(&actor.Refusal{Identity: own.Identity(), Message: own.Subject + " cannot grant to themselves"})
	}
	stored, err := tx.storedByRelation(ctx, g, levels[0].Definition)
	if err != nil {
		return d, err
	}
	for _, level := range levels {
		granted := g.naming(level)
		granted.StartsAt = g.StartsAt
		granted.ExpiresAt = g.ExpiresAt
		granted.Caveat = g.Caveat
		granted.Context = g.Context
		if err := ValidateTuple(tx.state.schema, granted); err != nil {
			return d, err
		}
		if old, isStored := stored[level.Name]; isStored && isDeny(level) {
			granted = widenToCover(granted.Canonical(), old)
			if err := ValidateTuple(tx.state.schema, granted); err != nil {
				return d, prefixed(err, "the deny cannot be widened to cover the stored %.300q", old)
			}
		}
		d.Writes = append(d.Writes, granted.Canonical())
		if isDeny(level) || g.limited() {
			continue
		}
		// The audit pairs the new level with the first one deleted, which is to be the highest.
		for _, other := range slices.Backward(level.Capability.Levels) {
			if other == level {
				continue
			}
			if old, isStored := stored[other.Name]; isStored {
				d.Deletes = append(d.Deletes, old)
			} else {
				d.absent = append(d.absent, g.naming(other))
			}
		}
	}
	return d, nil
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
		if g.limited() && slices.ContainsFunc(levels, isDeny) {
			return d, malformed("a deny cannot be lifted on a condition: leave the condition out to lift it altogether")
		}
		for _, level := range levels {
			d.Deletes = append(d.Deletes, g.naming(level))
		}
		return d, nil
	})
}

// widenToCover makes a new deny cover an old one. One tuple has one span and one
// condition, so it covers any gap between them too, and keeps a condition only if they share it.
func widenToCover(deny, old Tuple) Tuple {
	if deny.Caveat != old.Caveat || deny.Context != old.Context {
		deny.Caveat = ""
		deny.Context = ""
	}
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
