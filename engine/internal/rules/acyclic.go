package rules

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// newLinks holds the two ends of the tuples that a change writes under "require acyclic".
type newLinks struct{ fromSubjects, fromResources walk }

func (l *newLinks) add(resource, subject string) {
	l.fromSubjects.visit(subject)
	l.fromResources.visit(resource)
}

// judgeCycles looks for a cycle through one of the new links. Such a cycle lies wholly
// among what their subjects lead to, and also among what leads to their resources. One
// side may be huge, like all the folders beneath a root. So it walks both with a growing
// budget, and searches whichever ends first.
func (r *run) judgeCycles(ctx context.Context, rule *schema.Rule, links *newLinks) error {
	shapes := slices.DeleteFunc(shapesOf(rule.Relations[0]), func(shape tuplestore.Probe) bool {
		return shape.SubjectType != shape.ResourceType
	})
	links.fromResources.backward = true
	const firstBudget = 16
	for budget := firstBudget; ; budget *= 4 {
		for _, w := range []*walk{&links.fromSubjects, &links.fromResources} {
			ended, err := r.advance(ctx, w, shapes, budget)
			if err != nil {
				return err
			}
			if !ended {
				continue
			}
			for cycle := range w.cycles {
				r.report(rule, cycle[0], "%s is in the cycle %s", cycle[0], strings.Join(cycle, " -> "))
			}
			return nil
		}
	}
}

// walk is a breadth-first walk along the tuples of one relation. It numbers the objects as it meets them.
type walk struct {
	// backward means from subjects to resources.
	backward bool
	objects  []string
	numbers  map[string]int32
	// next lists where each object leads. It is known for the first len(next) objects.
	next [][]int32
}

func (w *walk) visit(object string) int32 {
	number, known := w.numbers[object]
	if !known {
		if w.numbers == nil {
			w.numbers = map[string]int32{}
		}
		object = strings.Clone(object) // it may be part of a large buffer
		number = int32(len(w.objects))
		w.numbers[object] = number
		w.objects = append(w.objects, object)
	}
	return number
}

// advance walks on until it has read about budget tuples, and reports whether the walk has ended.
func (r *run) advance(ctx context.Context, w *walk, shapes []tuplestore.Probe, budget int) (ended bool, err error) {
	const maxObjectsPerRead = 5000
	for len(w.next) < len(w.objects) {
		if budget <= 0 {
			return false, nil
		}
		waiting := w.objects[len(w.next):]
		waiting = waiting[:min(len(waiting), budget, maxObjectsPerRead)]
		probes := forwardProbes(shapes, waiting)
		if w.backward {
			probes = reverseProbes(shapes, waiting)
		}
		found, err := r.readLive(ctx, probes, budget+1)
		if err != nil || len(found) > budget { // some may be missing, so it is read again with the next budget
			return false, err
		}
		budget -= max(len(found), len(waiting))
		w.next = append(w.next, make([][]int32, len(waiting))...)
		for _, t := range found {
			from, to := t.Resource, objectOf(t.Subject)
			if w.backward {
				from, to = to, from
			}
			if !isWildcard(to) {
				number := w.numbers[from]
				w.next[number] = append(w.next[number], w.visit(to))
			}
		}
	}
	return true, nil
}

// cycles yields at least one cycle if the walk, which has ended, holds any. It is a
// depth-first search with a stack of its own, since a chain may be a million long.
func (w *walk) cycles(yield func(objects []string) bool) {
	const unseen, finished = 0, -1
	// place is an object's index in path plus 1, while it is on the path.
	place := make([]int, len(w.objects))
	for start := range w.objects {
		if place[start] != unseen {
			continue
		}
		path := []int32{int32(start)}
		place[start] = 1
		for len(path) > 0 {
			last := path[len(path)-1]
			if len(w.next[last]) == 0 {
				place[last] = finished
				path = path[:len(path)-1]
				continue
			}
			next := w.next[last][0]
			w.next[last] = w.next[last][1:]
			switch place[next] {
			case finished:
			case unseen:
				path = append(path, next)
				place[next] = len(path)
			default:
				if !yield(w.spell(path[place[next]-1:])) {
					return
				}
			}
		}
	}
}

// spell names a cycle from resource to subject and back to its start, and shortens a long one.
func (w *walk) spell(cycle []int32) []string {
	const shown = 8
	var names []string
	for i := range min(len(cycle), shown) {
		if w.backward {
			i = len(cycle) - 1 - i
		}
		names = append(names, w.objects[cycle[i]])
	}
	if len(cycle) > shown {
		names = append(names, "...")
	}
	return append(names, names[0])
}
