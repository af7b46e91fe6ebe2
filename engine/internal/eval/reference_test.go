package eval_test

import (
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/tuplestore"
)

// The reference evaluator is the textbook alternating fixed point over every
// atom. It shares nothing with the engine, not even the schema compiler.

// atom is a name on an object, or the subtracted side of one exclusion there.
type atom struct {
	object, name string
	part         *term
}

type facts map[atom]bool

type reference struct {
	*world
	stored  map[[2]string][]tuplestore.Tuple // live ones, by resource and relation
	context map[string]any
	subject string

	sure, possible facts
}

// allIDs includes one that no tuple names.
var allIDs = append(slices.Clone(objectIDs), "stranger")

func (w *world) reference(tuples []tuplestore.Tuple, context map[string]any, subject string) *reference {
	r := &reference{world: w, stored: map[[2]string][]tuplestore.Tuple{}, context: context, subject: subject, sure: facts{}}
	for _, t := range tuples {
		if key := [2]string{t.Resource, t.Relation}; !t.StartsAt.After(now) && (t.ExpiresAt.IsZero() || t.ExpiresAt.After(now)) {
			r.stored[key] = append(r.stored[key], t)
		}
	}
	for {
		r.possible = r.leastModel(r.sure, true)
		sure := r.leastModel(r.possible, false)
		if maps.Equal(sure, r.sure) {
			return r
		}
		r.sure = sure
	}
}

// pass derives facts, taking what is subtracted from fixed, and an unknown caveat as hopeful.
type pass struct {
	*reference
	derived, fixed facts
	hopeful        bool
}

func (r *reference) leastModel(fixed facts, hopeful bool) facts {
	p := pass{r, facts{}, fixed, hopeful}
	for size := -1; size != len(p.derived); {
		size = len(p.derived)
		for _, typ := range typeNames {
			for _, id := range allIDs {
				for _, name := range append(askable(typ), "c0.none", "c1.none") {
					p.derive(atom{object: typ + ":" + id, name: name}, p.rule(typ, typ+":"+id, name))
				}
			}
		}
	}
	return p.derived
}

func (p pass) derive(a atom, holds bool) {
	if holds {
		p.derived[a] = true
	}
}

// without derives the subtracted atom, and reports whether it is absent.
func (p pass) without(a atom, holds bool) bool {
	p.derive(a, holds)
	return !p.fixed[a]
}

func (p pass) rule(typ, object, name string) bool {
	d := p.types[typ]
	capability, level, isLevel := strings.Cut(name, ".")
	switch {
	case d.permissions[name] != nil:
		return p.term(object, d.permissions[name]) || p.subject == object+"#"+name
	case !isLevel:
		return p.direct(object, name) || p.subject == object+"#"+name
	}
	rank := slices.Index(levels, level)
	var own, lower, inherited, itself bool
	for _, s := range d.sources[capability] {
		t := &term{op: "name", via: s.via, name: s.name}
		if s.via != "" {
			t.op = "any"
		}
		if s.level == "" {
			t.name += "." + level
		}
		if s.level == "" || s.level == level || level != "none" && slices.Index(levels, s.level) > rank {
			inherited = inherited || p.term(object, t)
		}
	}
	if level == "none" {
		return p.direct(object, name) || inherited
	}
	for i, other := range levels {
		if i < rank {
			lower = lower || p.direct(object, capability+"."+other)
		} else {
			own = own || p.direct(object, capability+"."+other)
			itself = itself || p.subject == object+"#"+capability+"."+other
		}
	}
	if d.overrides[capability] {
		inherited = p.without(atom{object: object, name: "below " + name}, lower) && inherited
	}
	return itself || (own || inherited) && !p.fixed[atom{object: object, name: capability + ".none"}]
}

func (p pass) term(object string, t *term) bool {
	switch t.op {
	case "nil":
		return false
	case "self":
		return object == p.subject
	case "name":
		return p.derived[atom{object: object, name: t.name}]
	case "any", "all":
		counts := map[string]bool{}
		for _, tuple := range p.stored[[2]string{object, t.via}] {
			parent, _, _ := strings.Cut(tuple.Subject, "#")
			counts[tuple.Subject] = counts[tuple.Subject] || p.caveat(tuple) && p.derived[atom{object: parent, name: t.name}]
		}
		branches := slices.Collect(maps.Values(counts))
		return slices.Contains(branches, true) && (t.op == "any" || !slices.Contains(branches, false))
	}
	left, right := p.term(object, t.left), p.term(object, t.right)
	switch t.op {
	case "+":
		return left || right
	case "&":
		return left && right
	}
	return p.without(atom{object: object, part: t}, right) && left
}

func (p pass) direct(object, relation string) bool {
	subjectType, _, _ := strings.Cut(p.subject, ":")
	return slices.ContainsFunc(p.stored[[2]string{object, relation}], func(t tuplestore.Tuple) bool {
		if group, name, isUserset := strings.Cut(t.Subject, "#"); isUserset {
			return p.caveat(t) && p.derived[atom{object: group, name: name}]
		}
		return p.caveat(t) && (t.Subject == p.subject || t.Subject == subjectType+":*" && !strings.Contains(p.subject, "#"))
	})
}

func (p pass) caveat(t tuplestore.Tuple) bool {
	if t.Caveat == "" || t.Context != "" {
		return !strings.Contains(t.Context, "false")
	}
	if given, ok := p.context[t.Caveat[1:]]; ok {
		return given.(bool)
	}
	return p.hopeful
}

// level is the effective level of the capability that name belongs to.
func (r *reference) level(object, name string) (level string) {
	capability, _, isLevel := strings.Cut(name, ".")
	if r.sure[atom{object: object, name: capability + ".none"}] && !r.sure[atom{object: object, name: name}] {
		return "none"
	}
	for _, candidate := range levels {
		if isLevel && r.sure[atom{object: object, name: capability + "." + candidate}] {
			level = candidate
		}
	}
	return level
}
