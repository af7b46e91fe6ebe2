package engine

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/rules"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// ruleChunkSize is how many tuples are judged at a time when a whole state is.
const ruleChunkSize = 5000

// hasRules reports whether the state after the change has rules to satisfy.
func (p *proposal) hasRules() bool {
	after := p.schemaAfter()
	return after != nil && after.HasRules()
}

// judgeRules refuses a change that would leave a rule of the schema broken.
func (p *proposal) judgeRules(ctx context.Context) error {
	if !p.hasRules() {
		return nil
	}
	after, err := p.rulesState(ctx)
	if err != nil {
		return err
	}
	judge := rules.Judge{Schema: p.schemaAfter(), After: after, Now: p.now}
	var added map[*schema.Rule]bool
	if p.nextSchema != nil {
		added = addedRules(p.state.schema, p.nextSchema)
	}
	if len(added) > 0 && !p.raced() {
		whole := judge
		whole.Only = func(rule *schema.Rule) bool { return added[rule] }
		whole.CountAll = true
		if err := whole.Run(ctx, p.storedUnder(ctx, added)); err != nil {
			return ruleError(err, "the stored data breaks a new rule")
		}
	}
	if p.nextSchema != nil || p.raced() {
		// These tuples were written earlier, and their expiries were judged by the time of that write.
		judge.Only = func(rule *schema.Rule) bool { return rule.Kind != schema.RuleExpires || added[rule] }
	}
	return ruleError(judge.Run(ctx, p.ruleChanges), "")
}

// ruleError words a *rules.Broken, and passes any other error on. A summary, if given, leads to a count.
func ruleError(err error, summary string) error {
	broken, isBroken := errors.AsType[*rules.Broken](err)
	switch {
	case !isBroken:
		return err
	case summary == "":
		return newError(FailedPrecondition, ReasonRuleViolated, "the change would break the rule %v", broken)
	}
	return newError(FailedPrecondition, ReasonRuleViolated,
		"%s: %d violation(s), such as %v", summary, broken.Count, broken)
}

// rulesState returns the state after the change.
func (p *proposal) rulesState(ctx context.Context) (rules.State, error) {
	if p.mutation == nil {
		view, err := p.viewAfter(ctx)
		return rules.State{Read: rules.FromView(view), Recorded: p.recordedAfter}, err
	}
	return rules.State{Read: p.overlay(), Recorded: p.recordedAfter}, nil
}

// overlay reads the tuples after an ordinary write. It is far cheaper to make than a
// view, and most writes read very little of it.
func (p *proposal) overlay() rules.Reader {
	own := []tuplestore.Mutation{*p.mutation}
	if p.state.resident() {
		return rules.Overlay(rules.FromGraph(p.state.graph), own)
	}
	// The index lacks the writes that share this commit. Laying those over it too saves a query for each write.
	head := p.tenant.replica.head.Load()
	if p.locked != nil && head.resident() && head.isAt(p.locked.Since) && head.schemaID == p.state.schemaID {
		return rules.Overlay(rules.FromGraph(head.graph), p.locked.Earlier, own)
	}
	return rules.Overlay(rules.FromStore(p.state.stored), own)
}

func (p *proposal) ruleChanges(yield func(rules.Change, error) bool) {
	for e, err := range p.edits {
		if !yield(rules.Change{Writes: e.writes, Deletes: e.deletes, Records: e.records.objects()}, err) {
			return
		}
	}
}

// addedRules finds the rules of next that old, which may be nil, does not have under any name.
func addedRules(old, next *schema.Schema) map[*schema.Rule]bool {
	key := func(d *schema.Definition, rule *schema.Rule) string {
		var names []string
		for _, r := range rule.Relations {
			names = append(names, next.CurrentRelation(d.Name, r.Name))
		}
		slices.Sort(names)
		return fmt.Sprint(next.CurrentName(d.Name), names, rule.Kind, rule.Count, rule.Within)
	}
	held := map[string]bool{}
	if old != nil {
		for _, d := range old.Definitions {
			for _, rule := range d.Rules {
				held[key(d, rule)] = true
			}
		}
	}
	added := map[*schema.Rule]bool{}
	for _, d := range next.Definitions {
		for _, rule := range d.Rules {
			if !held[key(d, rule)] {
				added[rule] = true
			}
		}
	}
	return added
}

// storedUnder yields, as if they were being written, the stored tuples that the added
// rules are about. Each is as the schema write leaves it.
func (p *proposal) storedUnder(ctx context.Context, added map[*schema.Rule]bool) iter.Seq2[rules.Change, error] {
	return func(yield func(rules.Change, error) bool) {
		var chunk []Tuple
		each := func(stored Tuple) error {
			// A tuple that the new schema does not allow is being dropped.
			if moved := renamed(p.nextSchema, stored); ValidateTuple(p.nextSchema, moved) == nil {
				chunk = append(chunk, moved)
			}
			if len(chunk) < ruleChunkSize {
				return nil
			}
			if !yield(rules.Change{Writes: chunk}, nil) {
				return errStopped
			}
			chunk = chunk[:0]
			return nil
		}
		for _, filter := range p.filtersUnder(added) {
			err := p.state.stored.Scan(ctx, filter, p.now, each)
			if err != nil {
				if !errors.Is(err, errStopped) {
					yield(rules.Change{}, err)
				}
				return
			}
		}
		if yield(rules.Change{Writes: chunk}, nil) {
			p.yieldRecordsUnder(ctx, added, yield)
		}
	}
}

// yieldRecordsUnder yields the records of the types that the added rules are about. A record makes an object exist.
func (p *proposal) yieldRecordsUnder(
	ctx context.Context, added map[*schema.Rule]bool, yield func(rules.Change, error) bool,
) {
	if p.state.schema == nil {
		return
	}
	ruled := map[string]bool{}
	for rule := range added {
		ruled[rule.Relations[0].Definition.Name] = true
	}
	for _, d := range p.state.schema.Definitions {
		if !ruled[p.nextSchema.CurrentName(d.Name)] {
			continue
		}
		err := eachObjects(ctx, recordedObjects(p.state.stored, d.Name, ""), func(objects []string) error {
			if !yield(rules.Change{Records: lists.Map(objects, p.nextSchema.CurrentName)}, nil) {
				return errStopped
			}
			return nil
		})
		if err != nil {
			if !errors.Is(err, errStopped) {
				yield(rules.Change{}, err)
			}
			return
		}
	}
}

// filtersUnder selects the types of resource whose stored tuples can break an added rule.
func (p *proposal) filtersUnder(added map[*schema.Rule]bool) []Filter {
	old := p.state.schema
	if old == nil {
		return []Filter{{}} // nothing is known of the tuples, if there are any
	}
	// Being named as a subject makes an object exist, and so brings it under "one" and "at least".
	ruled, demanding := map[string]bool{}, map[string]bool{}
	for rule := range added {
		typ := rule.Relations[0].Definition.Name
		ruled[typ] = true
		demanding[typ] = demanding[typ] || rules.DemandsTuples(rule)
	}
	namesDemanding := func(r *schema.Relation) bool {
		return slices.ContainsFunc(r.Subjects, func(t schema.SubjectType) bool {
			return demanding[p.nextSchema.CurrentName(t.Definition.Name)]
		})
	}
	var filters []Filter
	for _, d := range old.Definitions {
		if ruled[p.nextSchema.CurrentName(d.Name)] || slices.ContainsFunc(d.Relations, namesDemanding) {
			filters = append(filters, Filter{ResourceType: d.Name})
		}
	}
	return filters
}

// checkRules holds the tuples of an offline tenant to the rules, as if they were all written now.
func checkRules(s *schema.Schema, index *graph.Graph, now time.Time) error {
	if !s.HasRules() {
		return nil
	}
	judge := rules.Judge{Schema: s, After: rules.State{Read: rules.FromGraph(index)}, Now: now, CountAll: true}
	err := judge.Run(context.Background(), func(yield func(rules.Change, error) bool) {
		var chunk []Tuple
		for t := range index.All() {
			chunk = append(chunk, t)
			if len(chunk) == ruleChunkSize {
				if !yield(rules.Change{Writes: chunk}, nil) {
					return
				}
				chunk = chunk[:0]
			}
		}
		yield(rules.Change{Writes: chunk}, nil)
	})
	return ruleError(err, "the tuples break a rule of the schema")
}
