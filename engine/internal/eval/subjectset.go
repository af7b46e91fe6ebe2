package eval

import (
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/tuple"
)

// subjectSet holds subjects by name. A wildcard stays one member, with its exclusions.
// Neither a set nor anything in it changes once its maker has returned it.
type subjectSet map[string]member

type member struct {
	value   value
	sources []string
	// excluded says, for a wildcard, how surely each named subject is left out of it.
	excluded map[string]value
}

// wildcardOf returns the wildcard that covers a subject. None covers a userset.
func wildcardOf(subject string) string {
	if strings.Contains(subject, "#") {
		return ""
	}
	return tuple.TypeOf(subject) + ":*"
}

func isWildcard(subject string) bool {
	return strings.HasSuffix(subject, ":*") && subject == wildcardOf(subject)
}

// covers says how surely the set's wildcard covers a subject.
func (s subjectSet) covers(subject string) value {
	wildcard := s[wildcardOf(subject)]
	return wildcard.value & wildcard.excluded[subject].not()
}

// has says how surely a subject is in the set, by name or through the wildcard.
func (s subjectSet) has(subject string) value { return s[subject].value | s.covers(subject) }

func (s subjectSet) put(subject string, m member) {
	if m.value != no {
		s[subject] = m
	}
}

// add unites other with s, under a condition. Call normalize after the last add.
func (s subjectSet) add(other subjectSet, condition value) {
	for subject, m := range other {
		m.value &= condition
		s.unite(subject, m)
	}
}

func (s subjectSet) unite(subject string, added member) {
	known, isKnown := s[subject]
	if !isKnown {
		// Clipped, so that a later append copies it and leaves the other set's alone.
		added.sources = slices.Clip(added.sources)
		s.put(subject, added)
		return
	}
	s[subject] = member{
		value:   known.value | added.value,
		sources: append(known.sources, added.sources...),
		excluded: combineExclusions(known.excluded, added.excluded, func(id string) value {
			return (known.excluded[id] | known.value.not()) & (added.excluded[id] | added.value.not())
		}),
	}
}

// normalize sorts each member's sources, and lifts the exclusions of those who are in the set by name.
func (s subjectSet) normalize() {
	for subject, m := range s {
		if len(m.sources) > 1 {
			m.sources = slices.Compact(slices.Sorted(slices.Values(m.sources)))
		}
		excluded := m.excluded
		m.excluded = combineExclusions(excluded, nil, func(id string) value { return excluded[id] & s[id].value.not() })
		s[subject] = m
	}
}

// combineExclusions gives each subject of either map a new value, and drops those that come to no.
func combineExclusions(a, b map[string]value, exclusion func(subject string) value) map[string]value {
	if len(a)+len(b) == 0 {
		return nil
	}
	combined := map[string]value{}
	for _, from := range []map[string]value{a, b} {
		for subject := range from {
			if v := exclusion(subject); v != no {
				combined[subject] = v
			}
		}
	}
	return combined
}

func (s subjectSet) intersect(other subjectSet) subjectSet {
	both := subjectSet{}
	for _, from := range []subjectSet{s, other} {
		for subject := range from {
			a, b := s[subject], other[subject]
			both.put(subject, member{
				value:   s.has(subject) & other.has(subject),
				sources: slices.Concat(a.sources, b.sources, s.conditionalCover(subject), other.conditionalCover(subject)),
				excluded: combineExclusions(a.excluded, b.excluded, func(id string) value {
					return a.excluded[id] | b.excluded[id]
				}),
			})
		}
	}
	both.normalize()
	return both
}

// conditionalCover returns the wildcard's sources if a caveat decides whether it covers a
// subject. A wildcard that surely covers it narrows nothing, and so is no source of it.
func (s subjectSet) conditionalCover(subject string) []string {
	if s.covers(subject) != conditional {
		return nil
	}
	return s[wildcardOf(subject)].sources
}

func (s subjectSet) subtract(other subjectSet) subjectSet {
	rest := subjectSet{}
	keep := func(subject string, m member) {
		m.value &= other.has(subject).not()
		m.sources = slices.Concat(m.sources, other[subject].sources)
		rest.put(subject, m)
	}
	for subject, m := range s {
		if !isWildcard(subject) {
			keep(subject, m)
			continue
		}
		// Those whom the subtracted wildcard spares stay, by name.
		for spared := range other[subject].excluded {
			if s[spared].value == no {
				keep(spared, member{value: s.covers(spared), sources: m.sources})
			}
		}
		removed := map[string]value{}
		for named, subtracted := range other {
			if named != subject && wildcardOf(named) == subject {
				removed[named] = subtracted.value
			}
		}
		excluded := m.excluded
		m.excluded = combineExclusions(excluded, removed, func(id string) value { return excluded[id] | removed[id] })
		keep(subject, m)
	}
	rest.normalize()
	return rest
}

func (s subjectSet) equal(other subjectSet) bool {
	return maps.EqualFunc(s, other, func(a, b member) bool {
		return a.value == b.value && slices.Equal(a.sources, b.sources) && maps.Equal(a.excluded, b.excluded)
	})
}

func (s subjectSet) list() []ExpandedSubject {
	var subjects []ExpandedSubject
	for _, subject := range slices.Sorted(maps.Keys(s)) {
		m := s[subject]
		listed := ExpandedSubject{Subject: subject, Conditional: m.value != yes, Sources: slices.Clone(m.sources)}
		for _, id := range slices.Sorted(maps.Keys(m.excluded)) {
			listed.Excluded = append(listed.Excluded, ExpandedSubject{Subject: id, Conditional: m.excluded[id] != yes})
		}
		subjects = append(subjects, listed)
	}
	return subjects
}
