package rules

import (
	"context"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// judgeDisjoint looks for the subject of each written tuple in the rule's other relations.
func (r *run) judgeDisjoint(ctx context.Context, rule *schema.Rule, written []*tuple.Tuple) error {
	type holding struct{ resource, subject string }
	writtenTo := make(map[holding]string, len(written))
	for _, other := range rule.Relations {
		var probes []tuplestore.Probe
		clear(writtenTo)
		for _, t := range written {
			held := holding{t.Resource, t.Subject}
			if t.Relation != other.Name && writtenTo[held] == "" {
				writtenTo[held] = t.Relation
				probe := probeOf(t)
				probe.Relation = other.Name
				probes = append(probes, probe)
			}
		}
		found, err := r.readLive(ctx, probes, all)
		if err != nil {
			return err
		}
		for _, t := range found {
			r.report(rule, t.Resource, "%s is both %s and %s of %s",
				t.Subject, t.Relation, writtenTo[holding{t.Resource, t.Subject}], t.Resource)
		}
	}
	return nil
}
