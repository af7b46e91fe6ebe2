// Package rules judges changes by the "require" rules of a schema.
//
// It takes for granted that the rules held before the change, so it looks only
// at the objects that the change names. To judge a whole state, present all of
// its tuples as written.
package rules

import (
	"context"
	"iter"
	"strings"
	"time"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// Change is some of what a write does. Its tuples are canonical.
type Change struct {
	Writes, Deletes []tuple.Tuple
	// Records lists the objects whose record is written or deleted.
	Records []string
}

// Judge says what to judge, and on which state.
type Judge struct {
	Schema *schema.Schema
	// After is the state after the whole change.
	After State
	// Now is the time of the write. Tuples that have expired by then do not count.
	Now time.Time
	// Only, if set, selects the rules to judge by.
	Only func(*schema.Rule) bool
	// CountAll goes on after the first chunk that breaks a rule, so that Broken has the full count.
	CountAll bool
}

// Run judges a change that comes in chunks. If it breaks a rule, the error is a *Broken.
func (j Judge) Run(ctx context.Context, chunks iter.Seq2[Change, error]) error {
	r := run{Judge: j}
	for change, err := range chunks {
		if err == nil {
			err = ctx.Err()
		}
		if err == nil {
			err = r.judgeChunk(ctx, change)
		}
		if err != nil {
			return err
		}
		if r.broken != nil && !j.CountAll {
			return r.broken
		}
	}
	// A cycle may be made of tuples from several chunks, so cycles are looked for once, at the end.
	for _, links := range r.links.values {
		if err := r.judgeCycles(ctx, links.rule, &links.value); err != nil {
			return err
		}
	}
	if r.broken != nil {
		return r.broken
	}
	return nil
}

// run is the state of one call of Run.
type run struct {
	Judge
	links    perRule[newLinks]
	broken   *Broken
	reported map[violationKey]bool
}

func (r *run) applies(rule *schema.Rule) bool { return r.Only == nil || r.Only(rule) }

// rulesOn returns the rules of an object's type. A deleted tuple may be of a type that is gone.
func (r *run) rulesOn(object string) []*schema.Rule {
	if d := r.Schema.Definition(tuple.TypeOf(object)); d != nil {
		return d.Rules
	}
	return nil
}

func (r *run) judgeChunk(ctx context.Context, change Change) error {
	var pending chunkWork
	for i := range change.Writes {
		t := &change.Writes[i]
		live := !t.Expired(r.Now)
		r.noteObject(&pending, t.Resource, live)
		r.noteObject(&pending, objectOf(t.Subject), live)
		for _, rule := range r.rulesOn(t.Resource) {
			if isAbout(rule, t.Relation) && r.applies(rule) {
				r.noteWrite(&pending, rule, t)
			}
		}
	}
	for i := range change.Deletes {
		// A schema write deletes tuples under their old names.
		r.noteObject(&pending, r.Schema.CurrentName(change.Deletes[i].Resource), false)
		r.noteObject(&pending, r.Schema.CurrentName(objectOf(change.Deletes[i].Subject)), false)
	}
	for _, object := range change.Records {
		r.noteObject(&pending, object, false)
	}
	for _, counted := range pending.counts.values {
		if err := r.judgeCounts(ctx, counted.rule, &counted.value); err != nil {
			return err
		}
	}
	for _, written := range pending.disjoint.values {
		if err := r.judgeDisjoint(ctx, written.rule, written.value); err != nil {
			return err
		}
	}
	return nil
}

// chunkWork gathers what one chunk needs to read, so that each rule reads once.
type chunkWork struct {
	counts   perRule[objectsToCount]
	disjoint perRule[[]*tuple.Tuple]
}

// noteObject is for any object that a change names, since that may bring it into
// being, or take a tuple that it needs. exists is true if the change shows that it does.
func (r *run) noteObject(pending *chunkWork, object string, exists bool) {
	for _, rule := range r.rulesOn(object) {
		if DemandsTuples(rule) && !isWildcard(object) && r.applies(rule) {
			pending.counts.of(rule).add(object, exists)
		}
	}
}

func (r *run) noteWrite(pending *chunkWork, rule *schema.Rule, t *tuple.Tuple) {
	switch {
	case DemandsTuples(rule):
		if !t.StartsAt.IsZero() || !t.ExpiresAt.IsZero() {
			r.report(rule, t.Resource, "%s has a start or an expiry, so time alone could break the rule", t.Identity())
		}
	case t.Expired(r.Now):
	case rule.Kind == schema.RuleAtMost:
		pending.counts.of(rule).add(t.Resource, true)
	case rule.Kind == schema.RuleDisjoint:
		written := pending.disjoint.of(rule)
		*written = append(*written, t)
	case rule.Kind == schema.RuleAcyclic:
		if subject := objectOf(t.Subject); tuple.TypeOf(subject) == tuple.TypeOf(t.Resource) && !isWildcard(subject) {
			r.links.of(rule).add(t.Resource, subject)
		}
	case rule.Kind == schema.RuleExpires:
		r.judgeExpiry(rule, t)
	}
}

func (r *run) judgeExpiry(rule *schema.Rule, t *tuple.Tuple) {
	from := r.Now
	if t.StartsAt.After(from) {
		from = t.StartsAt
	}
	latest := from.Add(rule.Within)
	switch {
	case t.ExpiresAt.IsZero():
		r.report(rule, t.Resource, "%s has no expiry", t.Identity())
	case t.ExpiresAt.After(latest):
		r.report(rule, t.Resource, "%s expires at %s, and the latest allowed is %s",
			t.Identity(), t.ExpiresAt.UTC().Format(time.RFC3339Nano), latest.UTC().Format(time.RFC3339))
	}
}

// DemandsTuples reports whether every object that exists must have a tuple under the rule.
func DemandsTuples(rule *schema.Rule) bool {
	return rule.Kind == schema.RuleOne || rule.Kind == schema.RuleAtLeast
}

func isAbout(rule *schema.Rule, relation string) bool {
	for _, r := range rule.Relations {
		if r.Name == relation {
			return true
		}
	}
	return false
}

// objectOf drops the relation of a userset.
func objectOf(subject string) string {
	object, _, _ := strings.Cut(subject, "#")
	return object
}

func idOf(object string) string {
	_, id, _ := strings.Cut(object, ":")
	return id
}

func isWildcard(object string) bool { return idOf(object) == "*" }

// perRule keeps a value for each rule that is asked for, in the order of asking.
type perRule[T any] struct {
	values  []*ruleValue[T]
	indexes map[*schema.Rule]int
}

type ruleValue[T any] struct {
	rule  *schema.Rule
	value T
}

func (p *perRule[T]) of(rule *schema.Rule) *T {
	i, known := p.indexes[rule]
	if !known {
		if p.indexes == nil {
			p.indexes = map[*schema.Rule]int{}
		}
		i = len(p.values)
		p.indexes[rule] = i
		p.values = append(p.values, &ruleValue[T]{rule: rule})
	}
	return &p.values[i].value
}
