package eval

import (
	"context"
	"iter"
	"math"
	"sync"
	"time"

	"github.com/veto/veto/engine/internal/graph"
)

// Objects that no tuple names still take part in questions, under these ids.
const (
	absentResource graph.ID = math.MaxUint32 - 1 - iota
	absentSubject
	absentWildcard
	// anyObject leaves one end of a read open.
	anyObject
)

// evaluator is one request's scratch space. It is reused, so a check allocates nothing.
type evaluator struct {
	request

	subject      graph.ID
	subjectName  string
	subjectType  *objectType
	subjectSlot  *slot // set if the subject is a userset
	wildcardID   graph.ID
	resourceName string

	memo     nodeSet
	climbs   []*climb
	climbed  int // how many of climbs are for this subject
	verdicts map[*graph.Condition]verdict
	openFor  map[int32][]string // the context that a node of memo is known to lack
	recent   *recent
	// readTerms is set once the answer may depend on the clock or the context.
	readTerms bool
	warmth    uint32 // takes the meaningless results of reading ahead

	// The state of the search; see holds.
	current, low, decided int32
	depth                 int
	settling              bool
	unsettled, queue      []int32
	waiters               []waiter
}

// request is what an evaluator must forget before it is reused.
type request struct {
	ctx    context.Context
	view   View
	plan   *Plan
	graph  *graph.Graph
	demand *demand // nil on a resident graph
	// climbLimit is how many of the subject's groups are worth listing.
	climbLimit int
	rosters    rosters
	// A lenient evaluator asks whether any tuples lead to the subject at all,
	// whatever their terms, exclusions and intersections say.
	lenient bool
	until   time.Time
	steps   uint
	err     error
}

var evaluators = sync.Pool{New: func() any { return &evaluator{verdicts: map[*graph.Condition]verdict{}} }}

func acquire(r request) *evaluator {
	e := evaluators.Get().(*evaluator)
	e.request = r
	return e
}

func (e *evaluator) release() {
	large := cap(e.memo.nodes) > keptNodes || len(e.verdicts) > 64
	for _, c := range e.climbs {
		large = large || cap(c.nodes) > keptNodes
	}
	if !large {
		e.request = request{}
		clear(e.verdicts)
		evaluators.Put(e)
	}
}

// run calls answer until it has had every tuple that it reads: once on a resident graph.
func (v *View) run(ctx context.Context, answer func(*evaluator)) error {
	e := acquire(request{ctx: ctx, view: *v, plan: v.Plan, climbLimit: checkClimbLimit})
	defer e.release()
	stored := v.Graph
	if stored == nil {
		stored, e.demand = graph.NewBuilder(v.Plan.kinds).Graph(), newDemand()
	}
	for {
		if e.graph = stored; len(v.Contextual)+len(v.Without) > 0 {
			e.graph = stored.ForkKeepingDuplicates(v.Contextual, v.Without)
		}
		answer(e)
		if e.err != nil || !e.incomplete() {
			return e.err
		}
		fetched, err := e.fetch()
		if err != nil {
			return err
		}
		stored = stored.Apply(fetched, nil)
	}
}

// stopped counts a step of work, and now and then looks for cancellation.
func (e *evaluator) stopped() bool {
	e.steps++
	return e.err != nil || e.steps%1024 == 0 && e.cancelled()
}

func (e *evaluator) cancelled() bool {
	if e.err == nil {
		e.err = e.ctx.Err()
	}
	return e.err != nil
}

// setSubject forgets all that was found out about the previous subject.
func (e *evaluator) setSubject(who subject) {
	id, ok := e.graph.Find(who.name)
	if !ok {
		id = absentSubject
	}
	e.subject, e.subjectName, e.subjectType, e.subjectSlot, e.wildcardID = id, who.name, who.typ, who.slot, anyObject
	e.memo.reset()
	e.climbed, e.decided, e.low, e.waiters, e.openFor = 0, 0, noLoop, e.waiters[:0], nil
}

// resource returns the id of a question's resource. Call it after setSubject.
func (e *evaluator) resource(name string) graph.ID {
	e.resourceName = name
	if id, ok := e.graph.Find(name); ok {
		return id
	}
	if name == e.subjectName {
		return absentSubject
	}
	return absentResource
}

// wildcard returns the id of the wildcard that covers the subject.
func (e *evaluator) wildcard() graph.ID {
	if e.wildcardID == anyObject {
		var ok bool
		if e.wildcardID, ok = e.graph.Find(e.subjectType.wildcard); !ok {
			e.wildcardID = absentWildcard
		}
	}
	return e.wildcardID
}

func (e *evaluator) name(id graph.ID) string {
	switch id {
	case absentResource:
		return e.resourceName
	case absentSubject:
		return e.subjectName
	case absentWildcard:
		return e.subjectType.wildcard
	case anyObject:
		return ""
	}
	return e.graph.Name(id)
}

func (e *evaluator) out(object graph.ID, kind graph.ShapeID) []graph.Edge {
	e.need(kind, object, anyObject)
	return graph.OfShape(e.graph.Out(object), kind)
}

func (e *evaluator) in(object graph.ID, kind graph.ShapeID) []graph.Edge {
	// LookupSubjects climbs only within groups that its descent has fetched whole.
	if e.rosters.members == nil {
		e.need(kind, anyObject, object)
	}
	return graph.OfShape(e.graph.In(object), kind)
}

// tuples yields the edges that x's own links read for the subject, live or not.
func (e *evaluator) tuples(object graph.ID, x *expr) iter.Seq2[*link, graph.Edge] {
	return func(yield func(*link, graph.Edge) bool) {
		for i := range x.links {
			l := &x.links[i]
			var peers []graph.ID
			switch {
			case l.target != nil || l.arrow:
				peers = []graph.ID{anyObject}
			case e.namesSubject(l) && l.wildcard:
				peers = []graph.ID{e.subject, e.wildcard()}
			case e.namesSubject(l):
				peers = []graph.ID{e.subject}
			}
			for _, peer := range peers {
				e.need(l.kind, object, peer)
				edges := graph.OfShape(e.graph.Out(object), l.kind)
				if peer != anyObject {
					edges = graph.To(edges, l.kind, peer)
				}
				for _, edge := range edges {
					if !yield(l, edge) {
						return
					}
				}
			}
		}
	}
}
