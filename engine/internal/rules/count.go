package rules

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// objectsToCount is the objects whose tuples a rule with a bound must count.
type objectsToCount struct {
	objects []string
	// exists has every one of the objects as a key, and is true if it is known to exist.
	exists map[string]bool
}

func (c *objectsToCount) add(object string, exists bool) {
	known, listed := c.exists[object]
	if !listed {
		c.objects = append(c.objects, object)
	}
	if c.exists == nil {
		c.exists = map[string]bool{}
	}
	c.exists[object] = known || exists
}

// judgeCounts judges "one", "at least" and "at most". It reads no more tuples of an object than the bound needs.
func (r *run) judgeCounts(ctx context.Context, rule *schema.Rule, counted *objectsToCount) error {
	relation := rule.Relations[0]
	hasMaximum := rule.Kind != schema.RuleAtLeast
	enough := rule.Count
	if hasMaximum {
		enough++
	}
	found, err := r.readLive(ctx, forwardProbes(shapesOf(relation), counted.objects), enough)
	if err != nil {
		return err
	}
	subjects := make(map[string][]string, len(counted.objects))
	for i := range found {
		subjects[found[i].Resource] = append(subjects[found[i].Resource], found[i].Subject)
	}
	var lacking, mayBeGone []string
	for _, object := range counted.objects {
		count := len(subjects[object])
		switch {
		case hasMaximum && count > rule.Count:
			r.report(rule, object, "%s has more than %d %s: %s",
				object, rule.Count, relation.Name, someOf(subjects[object]))
		case !DemandsTuples(rule) || count >= rule.Count:
		case count > 0 || counted.exists[object]:
			lacking = append(lacking, object)
		default:
			mayBeGone = append(mayBeGone, object)
		}
	}
	for _, object := range lacking {
		amount := "no"
		if count := len(subjects[object]); count > 0 {
			amount = "only " + strconv.Itoa(count)
		}
		r.report(rule, object, "%s has %s %s", object, amount, relation.Name)
	}
	return r.judgeRemains(ctx, rule, mayBeGone)
}

// someOf lists the first few names.
func someOf(names []string) string {
	const shown = 3
	slices.Sort(names)
	if len(names) > shown {
		return strings.Join(names[:shown], ", ") + " and more"
	}
	return strings.Join(names, ", ")
}

// judgeRemains is for objects that have none of the tuples that a rule demands. They must not exist at all.
func (r *run) judgeRemains(ctx context.Context, rule *schema.Rule, objects []string) error {
	if len(objects) == 0 {
		return nil
	}
	relation := rule.Relations[0]
	onObject, toObject := shapesNaming(r.Schema, relation.Definition)
	// A type can have thousands of shapes, so the objects go in turns that bound the probes.
	const maxProbes = 50_000
	for some := range slices.Chunk(objects, max(maxProbes/(len(onObject)+len(toObject)), 1)) {
		probes := append(forwardProbes(onObject, some), reverseProbes(toObject, some)...)
		found, err := r.readLive(ctx, probes, 1)
		if err != nil {
			return err
		}
		namedBy := map[string]*tuple.Tuple{}
		for i := range found {
			namedBy[found[i].Resource] = &found[i]
			namedBy[objectOf(found[i].Subject)] = &found[i]
		}
		recorded, err := r.After.recorded(ctx, some)
		if err != nil {
			return err
		}
		for _, object := range some {
			if t := namedBy[object]; t != nil {
				r.report(rule, object, "%s has no %s, but %s still names it", object, relation.Name, t.Identity())
			} else if recorded[object] {
				r.report(rule, object, "%s has no %s, but it has a record", object, relation.Name)
			}
		}
	}
	return nil
}

// readLive returns, for each probe, all of its unexpired tuples or at least enough of them.
func (r *run) readLive(ctx context.Context, probes []tuplestore.Probe, enough int) ([]tuple.Tuple, error) {
	expired := func(t tuple.Tuple) bool { return t.Expired(r.Now) }
	found, err := r.After.Read(ctx, probes, enough)
	if err == nil && enough != all && slices.ContainsFunc(found, expired) {
		// Expired tuples are deleted within a second or so. Until then they may hide live ones behind the limit.
		found, err = r.After.Read(ctx, probes, all)
	}
	return slices.DeleteFunc(found, expired), err
}
