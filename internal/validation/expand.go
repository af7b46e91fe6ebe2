package validation

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema"
)

// expansion finds every subject of every "object#relation" that one of them leads to.
type expansion struct {
	schema *schema.Schema
	tuples map[string]map[string]certainty // the live subjects stored on each
	found  map[string]subjects
	// assumed is what the right of a "-" reads: the result of the pass before.
	assumed map[string]subjects
	visited map[string]bool
	changed bool
}

// expand gives the well-founded answer by alternating a high and a low estimate until the low one stands.
func (w *world) expand(ctx context.Context, key string) (subjects, error) {
	x := expansion{schema: w.schema, tuples: map[string]map[string]certainty{}}
	if _, err := x.relation(key); err != nil {
		return nil, err
	}
	for _, t := range w.tuples {
		at := t.Resource + "#" + t.Relation
		if x.tuples[at] == nil {
			x.tuples[at] = map[string]certainty{}
		}
		x.tuples[at][t.Subject] = w.standing(t)
	}
	var low map[string]subjects
	for range 2*len(w.tuples) + 100 {
		next := x.least(ctx, key, x.least(ctx, key, low))
		if ctx.Err() != nil || maps.EqualFunc(next, low, same) {
			return next[key], ctx.Err()
		}
		low = next
	}
	return nil, errors.New("the expansion does not settle")
}

func (w *world) standing(t engine.Tuple) certainty {
	if w.now.Before(t.StartsAt) || !t.ExpiresAt.IsZero() && !w.now.Before(t.ExpiresAt) {
		return never
	} else if t.Caveat != "" {
		return maybe
	}
	return surely
}

func same(a, b subjects) bool {
	return maps.EqualFunc(a, b, func(a, b member) bool {
		return a.is == b.is && slices.Equal(a.locations, b.locations) && maps.Equal(a.excluded, b.excluded)
	})
}

// least walks from key again and again until nothing grows, which is how cycles fill up.
func (x *expansion) least(ctx context.Context, key string, assumed map[string]subjects) map[string]subjects {
	x.found, x.assumed = map[string]subjects{}, assumed
	for x.changed = true; x.changed && ctx.Err() == nil; {
		x.visited, x.changed = map[string]bool{}, false
		x.visit(key, false)
	}
	return x.found
}

func (x *expansion) relation(key string) (*schema.Relation, error) {
	object, name, _ := strings.Cut(key, "#")
	objectType, id, _ := strings.Cut(object, ":")
	switch d := x.schema.Definition(objectType); {
	case id == "" || name == "":
		return nil, fmt.Errorf("%q is not of the form type:id#permission", key)
	case d == nil:
		return nil, fmt.Errorf("unknown type %q%s", objectType, suggest.Hint(objectType, x.schema.DefinitionNames()))
	case d.Relation(name) == nil:
		return nil, fmt.Errorf("unknown relation or permission %q on %q%s", name, d.Name, suggest.Hint(name, d.RelationNames()))
	default:
		return d.Relation(name), nil
	}
}

func (x *expansion) visit(key string, subtracted bool) subjects {
	if !x.visited[key] {
		x.visited[key] = true
		if r, err := x.relation(key); err == nil { // an arrow's target may be lacking
			set := subjects{}
			set.add(x.found[key], surely) // a set only grows, so the passes end
			set.add(x.evaluate(key, r.Expr, false), surely)
			x.changed = x.changed || !same(set.settled(), x.found[key])
			x.found[key] = set
		}
	}
	if subtracted {
		return x.assumed[key]
	}
	return x.found[key]
}

func (x *expansion) evaluate(key string, e *schema.Expr, subtracted bool) subjects {
	object, _, _ := strings.Cut(key, "#")
	var parts []subjects
	under := func(condition certainty, set subjects) {
		parts = append(parts, subjects{})
		parts[len(parts)-1].add(set, condition)
	}
	switch e.Op {
	case schema.OpSelf:
		return subjects{object: {is: surely, locations: []string{key}}}
	case schema.OpRef:
		return x.visit(object+"#"+e.Relation.Name, subtracted)
	case schema.OpExclusion:
		return x.evaluate(key, e.Operands[0], subtracted).subtract(x.evaluate(key, e.Operands[1], !subtracted))
	case schema.OpStored, schema.OpAny, schema.OpAll:
		at := object + "#" + e.Relation.Name
		for _, subject := range slices.Sorted(maps.Keys(x.tuples[at])) {
			switch next, relation, _ := strings.Cut(subject, "#"); {
			case x.tuples[at][subject] == never:
			case e.Op != schema.OpStored:
				under(x.tuples[at][subject], x.visit(next+"#"+e.Target, subtracted))
			case relation != "":
				under(x.tuples[at][subject], x.visit(subject, subtracted))
				fallthrough
			default:
				parts = append(parts, subjects{subject: {is: x.tuples[at][subject], locations: []string{at}}})
			}
		}
	default:
		for _, operand := range e.Operands {
			parts = append(parts, x.evaluate(key, operand, subtracted))
		}
	}
	set := subjects{}
	for i, part := range parts {
		if i > 0 && (e.Op == schema.OpIntersection || e.Op == schema.OpAll) {
			set = set.intersect(part)
		} else {
			set.add(part, surely)
		}
	}
	return set.settled()
}
