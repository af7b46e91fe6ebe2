// Package naive is for tests. It makes seeded random schemas and tuples, and
// answers questions about them in the slowest and most obvious way.
//
// It shares no logic with the engine, not even the schema compiler: a World keeps
// its schema in a form of its own, and only prints it for the engine to compile.
package naive

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

// The names in every World. None of these may be modified.
var (
	// Types lists the types that have relations. There is also "user", which has none.
	Types = []string{"ta", "tb", "tc"}
	// Capabilities lists the capabilities of each type.
	Capabilities = []string{"c0", "c1"}
	// Levels lists the granting levels, lowest first.
	Levels = []string{"read", "write", "admin"}
	// Now is the middle of a World's time. Tuples start and expire at Now, or an hour before or after it.
	Now = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

	// plainRelations leaves out "up", the relation that arrows follow.
	plainRelations = []string{"r0", "r1"}
)

// Stranger is an id that no tuple of a World names.
const Stranger = "stranger"

// World is a random schema and random tuples that fit it. The schema has two
// caveats: "ca" is the value of its bool parameter "a", and "cb" that of "b".
type World struct {
	*rand.Rand
	// IDs lists the ids that tuples use, for every type. Set it before making any.
	IDs []string

	types  map[string]*definition
	tuples map[identity]tuplestore.Tuple
}

type identity struct {
	resource, relation, subject string
}

func identityOf(t tuplestore.Tuple) identity { return identity{t.Resource, t.Relation, t.Subject} }

// NewWorld returns a random schema with no tuples yet.
func NewWorld(seed uint64) *World {
	w := &World{
		Rand:   rand.New(rand.NewPCG(seed, 1)),
		IDs:    []string{"1", "2", "3"},
		types:  map[string]*definition{},
		tuples: map[identity]tuplestore.Tuple{},
	}
	// Half of the worlds keep r0 a plain nested group, for which the engine has a faster path.
	plainGroups := w.IntN(2) == 0
	for _, typ := range Types {
		d := &definition{subjects: w.randomSubjects(typ, plainGroups)}
		w.randomMeanings(typ, d)
		w.types[typ] = d
	}
	return w
}

// OtherSchema returns a copy of the World in which one type has new permissions
// and inherits differently. The same tuples fit both, and they share their Rand.
func (w *World) OtherSchema() *World {
	other := &World{Rand: w.Rand, IDs: w.IDs, types: maps.Clone(w.types), tuples: maps.Clone(w.tuples)}
	typ := Pick(w, Types...)
	changed := &definition{subjects: w.types[typ].subjects, columns: w.types[typ].columns}
	w.randomMeanings(typ, changed)
	other.types[typ] = changed
	return other
}

// Pick returns one of its arguments at random.
func Pick[T any](w *World, from ...T) T { return from[w.IntN(len(from))] }

// AllIDs returns IDs and then Stranger.
func (w *World) AllIDs() []string { return append(slices.Clone(w.IDs), Stranger) }

// Askable lists what can be checked on a type: relations, permissions and levels.
func Askable(typ string) []string {
	names := slices.Concat(plainRelations, []string{"up"}, Permissions(typ))
	for _, capability := range Capabilities {
		for _, level := range Levels {
			names = append(names, capability+"."+level)
		}
	}
	return names
}

// Permissions lists a type's permissions. The last type lacks p1, so that some arrows lead nowhere.
func Permissions(typ string) []string {
	if typ == "tc" {
		return []string{"p0", "p2"}
	}
	return []string{"p0", "p1", "p2"}
}

// Tuple returns a random tuple that fits the schema. It does not store it.
func (w *World) Tuple() tuplestore.Tuple {
	typ := Pick(w, Types...)
	name := Pick(w, "r0", "r0", "r1", "up", "up", "c0", "c0", "c1")
	subjectType, userset, isUserset := strings.Cut(Pick(w, w.types[typ].subjects[name]...), "#")
	t := tuplestore.Tuple{Resource: typ + ":" + Pick(w, w.IDs...), Relation: name, Subject: subjectType}
	if !strings.HasSuffix(subjectType, ":*") {
		t.Subject += ":" + Pick(w, w.IDs...)
	}
	if isUserset {
		t.Subject += "#" + userset
	}
	if slices.Contains(Capabilities, name) {
		t.Relation += "." + Pick(w, "none", "read", "read", "write", "write", "admin")
	}
	switch w.IntN(16) {
	case 0:
		t.Caveat = "ca"
	case 1:
		t.Caveat = "cb"
	case 2:
		t.Caveat = "ca"
		t.Context = fmt.Sprintf(`{"a":%t}`, w.IntN(2) == 0)
	case 3:
		t.StartsAt = Now.Add(time.Duration(w.IntN(3)-1) * time.Hour)
	case 4:
		t.ExpiresAt = Now.Add(time.Duration(w.IntN(3)-1) * time.Hour)
	}
	if slices.Contains(w.types[typ].columns, name) {
		t.Caveat, t.Context = "", ""
	}
	return t
}

// Change deletes about a fifth of the stored tuples, writes up to count others,
// and returns both. No identity occurs twice in what it returns.
func (w *World) Change(count int) (writes, deletes []tuplestore.Tuple) {
	touched := map[identity]bool{}
	for _, t := range w.Stored() {
		if w.IntN(5) == 0 {
			touched[identityOf(t)] = true
			deletes = append(deletes, t)
		}
	}
	for range count {
		if t := w.Tuple(); !touched[identityOf(t)] {
			touched[identityOf(t)] = true
			writes = append(writes, t)
		}
	}
	w.Apply(writes, deletes)
	return writes, deletes
}

// Apply changes the stored tuples: first the deletes, then the writes.
func (w *World) Apply(writes, deletes []tuplestore.Tuple) {
	for _, t := range deletes {
		delete(w.tuples, identityOf(t))
	}
	for _, t := range writes {
		w.tuples[identityOf(t)] = t
	}
}

// Stored returns the tuples that the changes so far have left, sorted.
func (w *World) Stored() []tuplestore.Tuple {
	return slices.SortedFunc(maps.Values(w.tuples), func(a, b tuplestore.Tuple) int {
		return strings.Compare(a.String(), b.String())
	})
}

// Context returns a random request context, which may lack either parameter.
func (w *World) Context() map[string]any {
	context := map[string]any{}
	for _, name := range []string{"a", "b"} {
		if w.IntN(2) == 0 {
			context[name] = w.IntN(2) == 0
		}
	}
	return context
}
