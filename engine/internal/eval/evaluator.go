package eval

import (
	"iter"
	"sync"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/textsort"
)

// evaluator is one call's scratch space. It is reused, so a check allocates nothing.
type evaluator struct {
	// For the whole call.
	view       View
	plan       *Plan
	limits     *limits
	source     source
	conditions conditions
	// A lenient evaluator asks whether any tuples lead to the subject at all,
	// whatever their conditions, exclusions and intersections say.
	lenient bool
	// groupLimit is how many of a subject's groups are worth listing.
	groupLimit int

	// For one subject at a time.
	subject        currentSubject
	search         search
	groups         heldSets
	subtracted     heldSets
	reverseWalk    reverseWalk
	missingContext missingContextWalk
	denyWalk       denyWalk

	// For as long as the evaluator lives.
	checkCache  *checkCache
	prefetcher  graph.Prefetcher
	sortScratch textsort.Scratch
}

// currentSubject is the subject that the search is about.
type currentSubject struct {
	id       graph.ID
	typ      *objectType
	relation *relation // set for a userset
	// wildcardID is anyObject until the wildcard is first needed.
	wildcardID graph.ID
}

// keptBytes bounds the scratch space that one large call leaves in the pool.
const keptBytes = 1 << 20

var evaluators = sync.Pool{New: func() any { return newEvaluator(new(limits)) }}

func newEvaluator(l *limits) *evaluator {
	e := &evaluator{limits: l}
	e.search.memo.limits = l
	e.reverseWalk.limits = l
	e.missingContext.seen.limits = l
	e.denyWalk.seen.limits = l
	return e
}

func borrowEvaluator(v *View) *evaluator {
	e := evaluators.Get().(*evaluator)
	e.view = *v
	e.plan = v.Plan
	e.groupLimit = checkGroupLimit
	return e
}

// sibling returns a second evaluator for the same call, with no subject yet.
func (e *evaluator) sibling() *evaluator {
	other := newEvaluator(e.limits)
	other.view = e.view
	other.plan = e.plan
	other.source = e.source
	return other
}

// release returns the call's memory to the budget, and the evaluator to the pool.
func (e *evaluator) release() {
	grew := e.limits.used > 0
	e.limits.release()
	if grew && e.scratchBytes() > keptBytes {
		return
	}
	// An idle evaluator must not keep a snapshot or a request alive.
	e.view = View{}
	e.plan = nil
	e.source = source{}
	e.conditions.reset()
	e.missingContext.reset()
	evaluators.Put(e)
}

// scratchBytes estimates what the evaluator holds for reuse.
func (e *evaluator) scratchBytes() int {
	return e.search.bytes() + e.groups.bytes() + e.subtracted.bytes() + e.reverseWalk.bytes() +
		e.missingContext.bytes() + e.denyWalk.bytes() + e.sortScratch.Bytes() + len(e.conditions.verdicts)*verdictBytes
}

// setSubject forgets all that was found out about the previous subject.
func (e *evaluator) setSubject(s subject) {
	e.source.subjectName = s.name
	e.source.wildcardName = s.typ.wildcard
	e.subject = currentSubject{
		id:         e.source.findOr(s.name, absentSubject),
		typ:        s.typ,
		relation:   s.relation,
		wildcardID: anyObject,
	}
	e.search.reset()
	e.groups.inUse = 0
	e.subtracted.inUse = 0
	e.missingContext.reset()
}

// wildcard returns the id of the wildcard that covers the subject.
func (e *evaluator) wildcard() graph.ID {
	if e.subject.wildcardID == anyObject {
		e.subject.wildcardID = e.source.findOr(e.subject.typ.wildcard, absentWildcard)
	}
	return e.subject.wildcardID
}

// canBeNamedBy reports whether the tuples of a link without a target can name the subject.
func (s *currentSubject) canBeNamedBy(l *link) bool {
	return l.peer == s.typ && s.relation == nil && !l.arrow
}

// isUsersetOf reports whether the subject is a userset that, on its own object, holds r by definition.
func (s *currentSubject) isUsersetOf(r *relation) bool {
	return s.relation != nil && s.relation.implies(r)
}

// edges yields the tuples that x's own links read for the subject, live or not.
func (e *evaluator) edges(object graph.ID, x *expr) iter.Seq2[*link, graph.Edge] {
	return func(yield func(*link, graph.Edge) bool) {
		for i := range x.links {
			l := &x.links[i]
			var lists [2]graph.Edges
			switch {
			case l.target != nil || l.arrow:
				lists[0] = e.source.out(object, l.shape)
			case e.subject.canBeNamedBy(l):
				lists[0] = graph.ListOf(e.source.between(object, l.shape, e.subject.id))
				if l.wildcard {
					lists[1] = graph.ListOf(e.source.between(object, l.shape, e.wildcard()))
				}
			}
			for _, list := range lists {
				for edge := range list.All() {
					if e.limits.stopped() || !yield(l, edge) {
						return
					}
				}
			}
		}
	}
}
