package engine

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/engine/internal/rules"
	"github.com/veto/veto/internal/fold"
	"github.com/veto/veto/tuplestore"
)

// objectsAtOnce is how many objects are asked of a source that is read to its end.
const objectsAtOnce = 5000

// objectSource returns the first objects after the given one, as type:id in byte order.
// It returns fewer than limit only if there are no more.
type objectSource func(ctx context.Context, after string, limit int) ([]string, error)

// eachObjects calls visit for all of a source's objects, some at a time.
func eachObjects(ctx context.Context, source objectSource, visit func([]string) error) error {
	after := ""
	for {
		some, err := source(ctx, after, objectsAtOnce)
		if err != nil {
			return err
		}
		if err := visit(some); err != nil || len(some) < objectsAtOnce {
			return err
		}
		after = some[len(some)-1]
	}
}

func countObjects(ctx context.Context, source objectSource) (int, error) {
	count := 0
	err := eachObjects(ctx, source, func(some []string) error {
		count += len(some)
		return nil
	})
	return count, err
}

// existingObjects lists those of a type that have a record or a tuple, and match the search.
// One whose name matches has a record, so of the others only the id is searched.
func existingObjects(s *snapshot, typ, search string, now time.Time) objectSource {
	recorded := recordedObjects(s.stored, typ, search)
	named := namedInStore(s.stored, typ, search, now)
	if s.resident() {
		named = namedInIndex(s.graph, typ, search, now)
	}
	return func(ctx context.Context, after string, limit int) ([]string, error) {
		withRecords, err := recorded(ctx, after, limit)
		if err != nil {
			return nil, err
		}
		withTuples, err := named(ctx, after, limit)
		return firstObjects(slices.Concat(withRecords, withTuples), limit), err
	}
}

// firstObjects sorts objects in place, and returns the first distinct ones.
func firstObjects(objects []string, limit int) []string {
	slices.Sort(objects)
	objects = slices.Compact(objects)
	return objects[:min(len(objects), limit)]
}

func recordedObjects(stored tuplestore.Snapshot, typ, search string) objectSource {
	return func(ctx context.Context, after string, limit int) ([]string, error) {
		return stored.RecordedObjects(ctx, tuplestore.ObjectQuery{Type: typ, After: after, Limit: limit}, search)
	}
}

// idMatcher returns a test for the ids that contain the search, in any letter case.
func idMatcher(search string) func(id string) bool {
	folded := fold.Case(search)
	return func(id string) bool { return folded == "" || strings.Contains(fold.Case(id), folded) }
}

func namedInStore(stored tuplestore.Snapshot, typ, search string, now time.Time) objectSource {
	matches := idMatcher(search)
	return func(ctx context.Context, after string, limit int) ([]string, error) {
		query := tuplestore.ObjectQuery{Type: typ, After: after, Limit: limit}
		if search != "" {
			query.Limit = objectsAtOnce
		}
		var found []string
		for len(found) < limit {
			some, err := stored.NamedObjects(ctx, query, now)
			if err != nil {
				return nil, err
			}
			for _, object := range some {
				if matches(object[len(typ)+1:]) {
					found = append(found, object)
				}
			}
			if len(some) < query.Limit {
				break
			}
			query.After = some[len(some)-1]
		}
		return found[:min(len(found), limit)], nil
	}
}

// eachNameInIndex visits the index's objects of a type, in no order. Some may have no tuple left.
func eachNameInIndex(ctx context.Context, index *graph.Graph, typ string, visit func(graph.ID, string)) error {
	const namesBetweenDeadlineChecks = 1 << 16
	prefix := typ + ":"
	for id := range graph.ID(index.Objects()) {
		if id%namesBetweenDeadlineChecks == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		object := index.Name(id)
		if objectID, ofType := strings.CutPrefix(object, prefix); ofType && objectID != "*" {
			visit(id, object)
		}
	}
	return nil
}

// namedInIndex passes over all the names in the index, and keeps the first.
func namedInIndex(index *graph.Graph, typ, search string, now time.Time) objectSource {
	matches := idMatcher(search)
	return func(ctx context.Context, after string, limit int) ([]string, error) {
		var found []string
		// before falls as the page fills, which spares most names the costly tests. ";" follows ":".
		before := typ + ";"
		err := eachNameInIndex(ctx, index, typ, func(id graph.ID, object string) {
			if object >= before || object <= after {
				return
			}
			if !matches(object[len(typ)+1:]) || !hasUnexpiredTuple(index, id, now) {
				return
			}
			found = append(found, object)
			if len(found)/2 >= limit {
				found = firstObjects(found, limit)
				before = found[limit-1]
			}
		})
		return firstObjects(found, limit), err
	}
}

// countInIndex counts what existingObjects lists on a resident snapshot, and sorts nothing.
func countInIndex(ctx context.Context, s *snapshot, typ, search string, now time.Time) (int, error) {
	matches := idMatcher(search)
	isNamed := func(id graph.ID, object string) bool {
		return matches(object[len(typ)+1:]) && hasUnexpiredTuple(s.graph, id, now)
	}
	count := 0
	err := eachNameInIndex(ctx, s.graph, typ, func(id graph.ID, object string) {
		if isNamed(id, object) {
			count++
		}
	})
	if err != nil {
		return 0, err
	}
	// Reading the records takes far longer. Under such a rule, an object with a record has a tuple too.
	if search == "" && slices.ContainsFunc(s.schema.Definition(typ).Rules, rules.DemandsTuples) {
		return count, nil
	}
	err = eachObjects(ctx, recordedObjects(s.stored, typ, search), func(some []string) error {
		for _, object := range some {
			if id, known := s.graph.Find(object); !known || !isNamed(id, object) {
				count++
			}
		}
		return nil
	})
	return count, err
}

// listedObjects is the source of a lookup's entries.
func listedObjects(typ string, entries []eval.Entry) objectSource {
	return func(_ context.Context, after string, limit int) ([]string, error) {
		start, isListed := findEntry(entries, strings.TrimPrefix(after, typ+":"))
		if isListed {
			start++
		}
		var objects []string
		for _, entry := range entries[start:min(start+limit, len(entries))] {
			objects = append(objects, typ+":"+entry.ID)
		}
		return objects, nil
	}
}

func findEntry(sorted []eval.Entry, id string) (index int, found bool) {
	return slices.BinarySearchFunc(sorted, id, func(e eval.Entry, id string) int { return strings.Compare(e.ID, id) })
}

// keepMatching keeps the sorted entries whose id, or the name in whose record, contains the search.
func keepMatching(
	ctx context.Context, stored tuplestore.Snapshot, typ, search string, entries []eval.Entry,
) ([]eval.Entry, error) {
	if len(entries) == 0 {
		return nil, nil
	}
	recordMatches := make([]bool, len(entries))
	err := eachObjects(ctx, recordedObjects(stored, typ, search), func(some []string) error {
		for _, object := range some {
			if i, isListed := findEntry(entries, object[len(typ)+1:]); isListed {
				recordMatches[i] = true
			}
		}
		return nil
	})
	idMatches := idMatcher(search)
	var kept []eval.Entry
	for i, entry := range entries {
		if recordMatches[i] || idMatches(entry.ID) {
			kept = append(kept, entry)
		}
	}
	return kept, err
}

// earlierBound returns the earlier of two times, of which a zero one is no bound.
func earlierBound(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
