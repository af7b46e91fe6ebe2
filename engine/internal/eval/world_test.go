package eval_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

// A world is a random schema, kept in a form of its own, and random tuples that fit it.
// Every type has the same names, apart from "user", which has none, and the last type, which lacks p1.
type world struct {
	*rand.Rand
	types  map[string]*definition
	tuples map[[3]string]tuplestore.Tuple
}

type definition struct {
	subjects    map[string][]string // by relation or capability
	permissions map[string]*term
	sources     map[string][]source // by capability
	overrides   map[string]bool
}

// term is "name", "nil", "self", "any", "all" (of name on via), or an operator.
type term struct {
	op, via, name string
	left, right   *term
}

// source is [via->]name [as level].
type source struct{ via, name, level string }

var (
	typeNames    = []string{"ta", "tb", "tc"}
	objectIDs    = []string{"1", "2", "3"}
	relations    = []string{"r0", "r1"}
	capabilities = []string{"c0", "c1"}
	levels       = []string{"read", "write", "admin"}
	now          = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
)

func pick[T any](w *world, from ...T) T { return from[w.IntN(len(from))] }

func permissionsOf(typ string) []string {
	if typ == "tc" {
		return []string{"p0", "p2"}
	}
	return []string{"p0", "p1", "p2"}
}

// askable lists what can be checked on a type.
func askable(typ string) []string {
	names := slices.Concat(relations, []string{"up"}, permissionsOf(typ))
	for _, capability := range capabilities {
		for _, level := range levels {
			names = append(names, capability+"."+level)
		}
	}
	return names
}

func newWorld(seed uint64) *world {
	w := &world{Rand: rand.New(rand.NewPCG(seed, 1)), types: map[string]*definition{}, tuples: map[[3]string]tuplestore.Tuple{}}
	// Half of the worlds keep r0 a plain nested group, which takes a faster path.
	plainGroups := w.IntN(2) == 0
	for _, typ := range typeNames {
		d := &definition{map[string][]string{}, map[string]*term{}, map[string][]source{}, map[string]bool{}}
		w.types[typ] = d
		for _, name := range slices.Concat(relations, capabilities) {
			subjects := []string{"user", pick(w, typeNames...) + "#r0"}
			for range w.IntN(3) {
				other := pick(w, typeNames...)
				if userset := other + "#" + pick(w, append(askable(other), "c0.read", "p0", "p2")...); plainGroups && name == "r0" {
					subjects = append(subjects, pick(w, "user:*", other+"#r0"))
				} else {
					subjects = append(subjects, pick(w, "user:*", other, other+":*", userset, userset))
				}
			}
			slices.Sort(subjects)
			d.subjects[name] = slices.Compact(subjects)
		}
		d.subjects["up"] = slices.Compact([]string{pick(w, typeNames...), pick(w, typ, "tb", "ta#up")})
		for _, name := range permissionsOf(typ) {
			d.permissions[name] = &term{op: pick(w, "+", "+", "&", "-"), left: w.term(typ, 2), right: w.term(typ, 2)}
		}
		for _, name := range capabilities {
			d.overrides[name] = w.IntN(3) == 0
			for range w.IntN(3) {
				level := pick(w, "none", "read", "write", "admin")
				next := pick(w, source{"up", name, ""}, source{"up", "c0", ""}, source{"", "c0", ""}, source{"", pick(w, "r1", "p0"), level}, source{"up", pick(w, "r1", "p2"), level})
				if next != (source{"", name, ""}) && !slices.Contains(d.sources[name], next) {
					d.sources[name] = append(d.sources[name], next)
				}
			}
		}
	}
	return w
}

func (w *world) term(typ string, depth int) *term {
	if depth > 0 && w.IntN(2) == 0 {
		return &term{op: pick(w, "+", "+", "&", "-"), left: w.term(typ, depth-1), right: w.term(typ, depth-1)}
	}
	switch op := pick(w, "name", "name", "name", "name", "name", "any", "any", "all", pick(w, "nil", "self")); op {
	case "name":
		return &term{op: op, name: pick(w, append(askable(typ), "r0", "r0", "r1", "r1", "c0.none")...)}
	default:
		return &term{op: op, via: "up", name: pick(w, "r0", "r1", "p0", "p1", "p2", "c0.write", "c1.none")}
	}
}

func (t *term) String() string {
	switch t.op {
	case "name":
		return t.name
	case "nil", "self":
		return t.op
	case "any":
		return t.via + "->" + t.name
	case "all":
		return t.via + ".all(" + t.name + ")"
	}
	return fmt.Sprintf("(%s %s %s)", t.left, t.op, t.right)
}

func (w *world) schema() string {
	text := "use self\nuse expiration\nlevels read < write < admin\ncaveat ca(a bool) { a }\ncaveat cb(b bool) { b }\ndefinition user {}\n"
	for _, typ := range typeNames {
		d := w.types[typ]
		text += "definition " + typ + " {\n"
		for _, name := range slices.Sorted(maps.Keys(d.subjects)) {
			var alternatives, sources []string
			for _, subject := range d.subjects[name] {
				alternatives = append(alternatives, subject, subject+" with ca", subject+" with cb")
			}
			for _, s := range d.sources[name] {
				sources = append(sources, strings.TrimSuffix(strings.TrimPrefix(s.via+"->"+s.name+" as "+s.level, "->"), " as "))
			}
			keyword, tail := "relation", ""
			if slices.Contains(capabilities, name) {
				keyword = "capability"
			}
			if len(sources) > 0 {
				tail = map[bool]string{false: " inherits ", true: " overrides "}[d.overrides[name]] + strings.Join(sources, ", ")
			}
			text += fmt.Sprintf("  %s %s: %s%s\n", keyword, name, strings.Join(alternatives, " | "), tail)
		}
		for _, name := range permissionsOf(typ) {
			text += fmt.Sprintf("  permission %s = %s\n", name, d.permissions[name])
		}
		text += "}\n"
	}
	return text
}

func (w *world) tuple() tuplestore.Tuple {
	typ, name := pick(w, typeNames...), pick(w, "r0", "r0", "r1", "up", "up", "c0", "c0", "c1")
	subjectType, userset, _ := strings.Cut(pick(w, w.types[typ].subjects[name]...), "#")
	t := tuplestore.Tuple{Resource: typ + ":" + pick(w, objectIDs...), Relation: name, Subject: subjectType}
	if !strings.HasSuffix(subjectType, ":*") {
		t.Subject = strings.TrimSuffix(subjectType+":"+pick(w, objectIDs...)+"#"+userset, "#")
	}
	if slices.Contains(capabilities, name) {
		t.Relation += "." + pick(w, "none", "read", "read", "write", "write", "admin")
	}
	switch w.IntN(16) {
	case 0:
		t.Caveat = "ca"
	case 1:
		t.Caveat = "cb"
	case 2:
		t.Caveat, t.Context = "ca", fmt.Sprintf(`{"a":%t}`, w.IntN(2) == 0)
	case 3:
		t.StartsAt = now.Add(time.Duration(w.IntN(3)-1) * time.Hour)
	case 4:
		t.ExpiresAt = now.Add(time.Duration(w.IntN(3)-1) * time.Hour)
	}
	return t
}

func identity(t tuplestore.Tuple) [3]string { return [3]string{t.Resource, t.Relation, t.Subject} }

// change deletes some tuples, writes up to count others, and returns both.
func (w *world) change(count int) (writes, deletes []tuplestore.Tuple) {
	touched := map[[3]string]bool{}
	for _, t := range w.stored() {
		if w.IntN(5) == 0 {
			delete(w.tuples, identity(t))
			deletes, touched[identity(t)] = append(deletes, t), true
		}
	}
	for range count {
		if t := w.tuple(); !touched[identity(t)] {
			w.tuples[identity(t)] = t
			writes, touched[identity(t)] = append(writes, t), true
		}
	}
	return writes, deletes
}

func (w *world) stored() []tuplestore.Tuple {
	return slices.SortedFunc(maps.Values(w.tuples), func(a, b tuplestore.Tuple) int { return strings.Compare(a.String(), b.String()) })
}

func (w *world) context() map[string]any {
	context := map[string]any{}
	for _, name := range []string{"a", "b"} {
		if w.IntN(2) == 0 {
			context[name] = w.IntN(2) == 0
		}
	}
	return context
}
