package validation

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/refs"
	"github.com/veto/veto/schema"
)

// Simulation is what a change of schema does to a set of tuples.
type Simulation struct {
	// Orphans are the tuples that the new schema refuses.
	Orphans []string `json:"orphans"`
	Gains   []Shift  `json:"gains"`
	Losses  []Shift  `json:"losses"`
}

// Shift is a permission that a subject gains or loses.
type Shift struct {
	Resource   string `json:"resource"`
	Permission string `json:"permission"`
	Subject    string `json:"subject"`
	// Conditional is set if the answer on one side waits for context.
	Conditional bool `json:"conditional"`
}

// Simulate asks both schemas who holds each permission on each object that the
// tuples name. Each schema sees the tuples that it accepts.
func Simulate(ctx context.Context, schemas [2]*schema.Schema, tuples []engine.Tuple, options engine.Options) (*Simulation, error) {
	result := &Simulation{Orphans: []string{}, Gains: []Shift{}, Losses: []Shift{}}
	objects, types := map[string]bool{}, map[string]bool{}
	now := time.Now()
	sides := [2]*scenario{{now: now}, {now: now}}
	for _, t := range tuples {
		subject, _, _ := strings.Cut(t.Subject, "#")
		for _, object := range []string{t.Resource, subject} {
			objects[object], types[refs.Type(object)] = true, true
		}
		for i, side := range sides {
			if engine.ValidateTuple(schemas[i], t) == nil {
				side.added = append(side.added, []engine.Tuple{t})
			} else if i == 1 {
				result.Orphans = append(result.Orphans, t.String())
			}
		}
	}
	var worlds [2]*world
	for i, side := range sides {
		var err error
		if worlds[i], err = side.open(schemas[i]); err != nil {
			return nil, err
		}
	}
	subjectTypes := slices.Sorted(maps.Keys(types))
	for _, object := range slices.Sorted(maps.Keys(objects)) {
		for _, permission := range permissions(schemas, object) {
			for _, subjectType := range subjectTypes {
				if err := result.compare(ctx, worlds, engine.SubjectLookup{Resource: object, Permission: permission, SubjectType: subjectType}, options); err != nil {
					return nil, err
				}
			}
		}
	}
	return result, nil
}

// permissions lists an object's permissions and granting levels under either schema.
func permissions(schemas [2]*schema.Schema, object string) (names []string) {
	for _, s := range schemas {
		if d := s.Definition(refs.Type(object)); d != nil && !isWildcard(object) {
			for _, r := range d.Relations {
				if r.Level >= 0 && r.Expr.Op != schema.OpStored {
					names = append(names, r.Name)
				}
			}
		}
	}
	return sortedSet(names)
}

func (s *Simulation) compare(ctx context.Context, worlds [2]*world, lookup engine.SubjectLookup, options engine.Options) error {
	var holders [2]map[string]certainty
	for i, w := range worlds {
		d := w.schema.Definition(refs.Type(lookup.Resource))
		if d == nil || d.Relation(lookup.Permission) == nil || w.schema.Definition(lookup.SubjectType) == nil {
			continue
		}
		ids, err := allPages(func(page engine.Page) (engine.IDs, error) { return w.tenant.LookupSubjects(ctx, lookup, options, page) })
		if err != nil {
			return err
		}
		holders[i] = standings(ids)
	}
	standing := func(side int, id string) certainty {
		if is, listed := holders[side][id]; listed {
			return is
		}
		return holders[side]["*"]
	}
	for _, id := range sortedSet(slices.AppendSeq(slices.Collect(maps.Keys(holders[0])), maps.Keys(holders[1]))) {
		was, is := standing(0, id), standing(1, id)
		shift := Shift{lookup.Resource, lookup.Permission, lookup.SubjectType + ":" + id, was == maybe || is == maybe}
		if is > was {
			s.Gains = append(s.Gains, shift)
		} else if is < was {
			s.Losses = append(s.Losses, shift)
		}
	}
	return nil
}

// standings says how surely each listed id is allowed. The wildcard stands for all others.
func standings(ids engine.IDs) map[string]certainty {
	standing := map[string]certainty{}
	for level, list := range [][]string{never: ids.Excluded, maybe: ids.Conditional, surely: ids.Allowed} {
		for _, id := range list {
			standing[id] = certainty(level)
		}
	}
	return standing
}
