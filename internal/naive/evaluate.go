package naive

import (
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/tuplestore"
)

// Answers holds everything that one subject has in a World.
type Answers struct {
	world   *World
	live    map[[2]string][]tuplestore.Tuple // by resource and relation
	context map[string]any
	subject string

	sure, possible facts
}

// atom is a name on an object, or the subtracted side of one exclusion there.
type atom struct {
	object, name string
	exclusion    *term
}

type facts map[atom]bool

// Evaluate answers every question about a subject at one time, on the given
// tuples. It is the textbook alternating fixed point over every atom.
func (w *World) Evaluate(tuples []tuplestore.Tuple, context map[string]any, subject string, at time.Time) *Answers {
	a := &Answers{world: w, live: map[[2]string][]tuplestore.Tuple{}, context: context, subject: subject, sure: facts{}}
	for _, t := range tuples {
		started := !t.StartsAt.After(at)
		expired := !t.ExpiresAt.IsZero() && !t.ExpiresAt.After(at)
		if started && !expired {
			key := [2]string{t.Resource, t.Relation}
			a.live[key] = append(a.live[key], t)
		}
	}
	for {
		a.possible = a.leastModel(a.sure, true)
		sure := a.leastModel(a.possible, false)
		if maps.Equal(sure, a.sure) {
			return a
		}
		a.sure = sure
	}
}

// Sure reports whether the subject holds a name on an object. The name may be a deny, such as "c0.none".
func (a *Answers) Sure(object, name string) bool { return a.sure[atom{object: object, name: name}] }

// Possible is true when Sure is, and also when context is missing or the data loops through an exclusion.
func (a *Answers) Possible(object, name string) bool {
	return a.possible[atom{object: object, name: name}]
}

// Level returns the level that a check of name reports: the highest sure level of
// its capability, "none" when denied, and otherwise nothing.
func (a *Answers) Level(object, name string) string {
	capability, _, isLevel := strings.Cut(name, ".")
	if !isLevel {
		return ""
	}
	if a.Sure(object, capability+".none") && !a.Sure(object, name) {
		return "none"
	}
	highest := ""
	for _, level := range Levels {
		if a.Sure(object, capability+"."+level) {
			highest = level
		}
	}
	return highest
}

// pass derives facts until no more follow.
type pass struct {
	*Answers
	derived facts
	// subtracted is what the right side of an exclusion reads: the result of the pass before.
	subtracted facts
	// hopeful is the value of a caveat that lacks context.
	hopeful bool
}

func (a *Answers) leastModel(subtracted facts, hopeful bool) facts {
	p := pass{Answers: a, derived: facts{}, subtracted: subtracted, hopeful: hopeful}
	ids := a.world.AllIDs()
	for size := -1; size != len(p.derived); {
		size = len(p.derived)
		for _, typ := range Types {
			names := append(Askable(typ), "c0.none", "c1.none")
			for _, id := range ids {
				object := typ + ":" + id
				for _, name := range names {
					p.derive(atom{object: object, name: name}, p.rule(typ, object, name))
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

// absent derives a subtracted atom for the next pass, and reports whether the pass before lacked it.
func (p pass) absent(a atom, holds bool) bool {
	p.derive(a, holds)
	return !p.subtracted[a]
}

func (p pass) rule(typ, object, name string) bool {
	d := p.world.types[typ]
	isSubject := p.subject == object+"#"+name
	if permission := d.permissions[name]; permission != nil {
		return p.term(object, permission) || isSubject
	}
	capability, level, isLevel := strings.Cut(name, ".")
	if !isLevel {
		return p.direct(object, name) || isSubject
	}
	inherited := p.inherited(object, d.sources[capability], level)
	if level == "none" {
		return p.direct(object, name) || inherited
	}
	var granted, grantedLower bool
	for i, other := range Levels {
		otherName := capability + "." + other
		if i < slices.Index(Levels, level) {
			grantedLower = grantedLower || p.direct(object, otherName)
		} else {
			granted = granted || p.direct(object, otherName)
			isSubject = isSubject || p.subject == object+"#"+otherName
		}
	}
	if d.overrides[capability] {
		inherited = p.absent(atom{object: object, name: "below " + name}, grantedLower) && inherited
	}
	denied := p.subtracted[atom{object: object, name: capability + ".none"}]
	return isSubject || (granted || inherited) && !denied
}

// inherited reports whether one of a capability's sources gives a level, which may be "none".
func (p pass) inherited(object string, sources []source, level string) bool {
	for _, s := range sources {
		t := &term{op: "name", via: s.via, name: s.name}
		if s.via != "" {
			t.op = "any"
		}
		if s.level == "" {
			t.name += "." + level
		}
		givesHigher := level != "none" && slices.Index(Levels, s.level) > slices.Index(Levels, level)
		if (s.level == "" || s.level == level || givesHigher) && p.term(object, t) {
			return true
		}
	}
	return false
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
		return p.arrow(object, t)
	}
	left := p.term(object, t.left)
	right := p.term(object, t.right)
	switch t.op {
	case "+":
		return left || right
	case "&":
		return left && right
	}
	return p.absent(atom{object: object, exclusion: t}, right) && left
}

func (p pass) arrow(object string, t *term) bool {
	// A contextual tuple may repeat a stored one. Either of the two is enough.
	bySubject := map[string]bool{}
	for _, tuple := range p.live[[2]string{object, t.via}] {
		parent, _, _ := strings.Cut(tuple.Subject, "#")
		holds := p.caveat(tuple) && p.derived[atom{object: parent, name: t.name}]
		bySubject[tuple.Subject] = bySubject[tuple.Subject] || holds
	}
	branches := slices.Collect(maps.Values(bySubject))
	return slices.Contains(branches, true) && (t.op == "any" || !slices.Contains(branches, false))
}

// direct reports whether a tuple of the relation names the subject, its wildcard, or a userset that it is in.
func (p pass) direct(object, relation string) bool {
	subjectType, _, _ := strings.Cut(p.subject, ":")
	return slices.ContainsFunc(p.live[[2]string{object, relation}], func(t tuplestore.Tuple) bool {
		if !p.caveat(t) {
			return false
		}
		if group, name, isUserset := strings.Cut(t.Subject, "#"); isUserset {
			return p.derived[atom{object: group, name: name}]
		}
		return t.Subject == p.subject || t.Subject == subjectType+":*" && !strings.Contains(p.subject, "#")
	})
}

func (p pass) caveat(t tuplestore.Tuple) bool {
	if t.Caveat == "" || t.Context != "" {
		return !strings.Contains(t.Context, "false")
	}
	parameter := strings.TrimPrefix(t.Caveat, "c")
	if given, ok := p.context[parameter].(bool); ok {
		return given
	}
	return p.hopeful
}
