package eval

import (
	"context"
	"maps"

	"github.com/veto/veto/schema"
)

// ExpandSubjects lists every subject of a permission on a resource, of any type, sorted.
// Usersets are listed beside their members. It keeps a set for each node that it
// passes, so on large data LookupSubjects is far cheaper.
func (v *View) ExpandSubjects(ctx context.Context, resource, permission string) ([]ExpandedSubject, error) {
	var subjects []ExpandedSubject
	err := v.expand(ctx, resource, permission, func(x *expander, top target) error {
		f := flattener{expander: x, order: x.postOrder(top)}
		if !x.evaluator.source.incomplete() {
			subjects = f.wellFounded()[top].list()
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return subjects, nil
}

// postOrder lists a node and all that it reads, each after what it reads unless they form a loop.
func (x *expander) postOrder(top target) []target {
	l := x.evaluator.limits
	type visit struct {
		target
		leaving bool
	}
	var order []target
	entered := newNodeSet(l)
	stack := []visit{{target: top}}
	var pushReads func(t target, source *schema.Expr)
	pushReads = func(t target, source *schema.Expr) {
		if source.Op == schema.OpRef {
			stack = push(l, stack, visit{target: x.referent(t.object, source)})
		}
		if readsTuples(source) {
			for _, read := range x.tuples(t.object, source) {
				if read.next.relation != nil {
					stack = push(l, stack, visit{target: read.next})
				}
			}
		}
		for _, operand := range source.Operands {
			pushReads(t, operand)
		}
	}
	for len(stack) > 0 && !l.stopped() {
		last := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if last.leaving {
			order = push(l, order, last.target)
		} else if _, isNew := entered.add(last.object, last.relation.id); isNew {
			stack = push(l, stack, visit{target: last.target, leaving: true})
			pushReads(last.target, x.meaning(last.target))
		}
	}
	return order
}

// flattener works out the subjects of each node of an expansion.
type flattener struct {
	*expander
	order []target
	found map[target]subjectSet
	// subtracted is what the right side of an exclusion reads: the estimate before.
	subtracted map[target]subjectSet
	// charged is the size of the largest estimate so far.
	charged int
}

// wellFounded alternates a high and a low estimate until the low one stands.
func (f *flattener) wellFounded() map[target]subjectSet {
	var low map[target]subjectSet
	for {
		high := f.estimate(low)
		next := f.estimate(high)
		if f.evaluator.limits.err != nil || maps.EqualFunc(next, low, subjectSet.equal) {
			return next
		}
		low = next
	}
}

// estimate evaluates every node again and again until none grows, which is how loops fill up.
func (f *flattener) estimate(subtracted map[target]subjectSet) map[target]subjectSet {
	// Three estimates are alive at a time.
	const memberBytes = 3 * 2 * mapEntryBytes
	l := f.evaluator.limits
	f.found = map[target]subjectSet{}
	f.subtracted = subtracted
	size := 0
	for grew := true; grew && l.err == nil; {
		grew = false
		for _, t := range f.order {
			set := subjectSet{}
			set.add(f.found[t], yes)
			set.add(f.evaluate(t, f.meaning(t), false), yes)
			set.normalize()
			grew = grew || !set.equal(f.found[t])
			size += len(set) - len(f.found[t])
			f.found[t] = set
			l.charge(max(size-f.charged, 0) * memberBytes)
			f.charged = max(f.charged, size)
			if l.stoppedAfter(1 + len(set)) {
				break
			}
		}
	}
	return f.found
}

func (f *flattener) read(t target, isSubtracted bool) subjectSet {
	set := f.found[t]
	if isSubtracted {
		set = f.subtracted[t]
	}
	if f.evaluator.limits.stoppedAfter(len(set)) {
		return nil
	}
	return set
}

func (f *flattener) evaluate(owner target, source *schema.Expr, isSubtracted bool) subjectSet {
	resource := f.evaluator.source.name(owner.object)
	set := subjectSet{}
	needsAll := source.Op == schema.OpIntersection || source.Op == schema.OpAll
	isFirst := true
	combine := func(part subjectSet, condition value) {
		if needsAll && !isFirst {
			conditioned := subjectSet{}
			conditioned.add(part, condition)
			set = set.intersect(conditioned)
		} else {
			set.add(part, condition)
		}
		isFirst = false
	}
	switch source.Op {
	case schema.OpNil:
	case schema.OpSelf:
		set[resource] = member{value: yes, sources: []string{resource + "#" + owner.relation.name}}
	case schema.OpRef:
		return f.read(f.referent(owner.object, source), isSubtracted)
	case schema.OpExclusion:
		kept := f.evaluate(owner, source.Operands[0], isSubtracted)
		return kept.subtract(f.evaluate(owner, source.Operands[1], !isSubtracted))
	case schema.OpStored, schema.OpAny, schema.OpAll:
		sources := []string{resource + "#" + source.Relation.Name}
		for _, t := range f.tuples(owner.object, source) {
			combine(f.read(t.next, isSubtracted), t.value)
			if source.Op == schema.OpStored {
				set.unite(t.subject, member{value: t.value, sources: sources})
			}
		}
	case schema.OpUnion, schema.OpIntersection:
		for _, operand := range source.Operands {
			combine(f.evaluate(owner, operand, isSubtracted), yes)
		}
	}
	set.normalize()
	return set
}
