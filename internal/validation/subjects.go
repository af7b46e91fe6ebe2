package validation

import (
	"maps"
	"slices"
	"strings"

	"github.com/veto/veto/internal/refs"
)

// certainty is a value of three-valued logic: min is "and", and max is "or".
type certainty uint8

const (
	never certainty = iota
	maybe
	surely
)

func (c certainty) not() certainty { return surely - c }

// subjects is a set as the validation block shows it: a wildcard stays unexpanded, with its exclusions.
// Neither a set nor anything in it changes once its maker has returned it.
type subjects map[string]member

type member struct {
	is        certainty
	locations []string
	excluded  map[string]certainty // of a wildcard
}

func wildcardOf(subject string) string {
	if strings.Contains(subject, "#") {
		return "" // no wildcard covers a userset
	}
	return refs.Type(subject) + ":*"
}

func isWildcard(subject string) bool { return subject == wildcardOf(subject) }

// lookup says how surely a subject is in the set, by name or else through the wildcard.
func (s subjects) lookup(subject string) member {
	named, wildcard := s[subject], s[wildcardOf(subject)]
	covered := min(wildcard.is, wildcard.excluded[subject].not())
	if named.is == never && covered != never {
		named.locations = wildcard.locations
	}
	named.is = max(named.is, covered)
	return named
}

func (s subjects) put(subject string, m member) {
	if m.is != never {
		s[subject] = m
	}
}

// add unites other with s, under a condition.
func (s subjects) add(other subjects, condition certainty) {
	for subject, b := range other {
		a := s[subject]
		b.is = min(b.is, condition)
		united := member{max(a.is, b.is), sortedSet(slices.Concat(a.locations, b.locations)), b.excluded}
		if a.is != never && isWildcard(subject) {
			united.excluded = mergeExclusions(a, b, func(id string) certainty {
				return min(max(a.excluded[id], a.is.not()), max(b.excluded[id], b.is.not()))
			})
		}
		s.put(subject, united)
	}
}

// settled lifts the exclusions of those who are in the set by name.
func (s subjects) settled() subjects {
	for subject, m := range s {
		if len(m.excluded) > 0 {
			m.excluded = mergeExclusions(m, member{}, func(id string) certainty { return min(m.excluded[id], s[id].is.not()) })
			s[subject] = m
		}
	}
	return s
}

func mergeExclusions(a, b member, exclusion func(id string) certainty) map[string]certainty {
	merged := map[string]certainty{}
	for _, id := range slices.AppendSeq(slices.Collect(maps.Keys(a.excluded)), maps.Keys(b.excluded)) {
		if is := exclusion(id); is != never {
			merged[id] = is
		}
	}
	return merged
}

func (s subjects) intersect(other subjects) subjects {
	both := subjects{}
	for _, subject := range slices.AppendSeq(slices.Collect(maps.Keys(s)), maps.Keys(other)) {
		a, b := s.lookup(subject), other.lookup(subject)
		both.put(subject, member{
			min(a.is, b.is), sortedSet(slices.Concat(a.locations, b.locations, s.meets(other, subject), other.meets(s, subject))),
			mergeExclusions(a, b, func(id string) certainty { return max(a.excluded[id], b.excluded[id]) }),
		})
	}
	return both.settled()
}

// meets returns the locations of the wildcard of s, if it covers a subject that other names.
func (s subjects) meets(other subjects, subject string) []string {
	if wildcard := s[wildcardOf(subject)]; other[subject].is != never && wildcard.excluded[subject] != surely {
		return wildcard.locations
	}
	return nil
}

func (s subjects) subtract(other subjects) subjects {
	rest := subjects{}
	keep := func(subject string, m member) {
		m.is = min(m.is, other.lookup(subject).is.not())
		m.locations = sortedSet(slices.Concat(m.locations, other[subject].locations))
		rest.put(subject, m)
	}
	for subject, m := range s {
		if !isWildcard(subject) {
			keep(subject, m)
			continue
		}
		removed := member{excluded: map[string]certainty{}}
		for id, named := range other {
			if id != subject && wildcardOf(id) == subject {
				removed.excluded[id] = named.is
			}
		}
		// Those whom the subtracted wildcard spares stay, by name.
		for id := range other[subject].excluded {
			if s[id].is == never {
				keep(id, s.lookup(id))
			}
		}
		m.excluded = mergeExclusions(m, removed, func(id string) certainty { return max(m.excluded[id], removed.excluded[id]) })
		keep(subject, m)
	}
	return rest.settled()
}

// lines spells the set as a validation block does, sorted.
func (s subjects) lines() []string {
	mark := func(subject string, is certainty) string {
		if is == maybe {
			return subject + "[...]"
		}
		return subject
	}
	var lines []string
	for subject, m := range s {
		var excluded []string
		for id, is := range m.excluded {
			excluded = append(excluded, mark(id, is))
		}
		lines = append(lines, spellLine(mark(subject, m.is), excluded, m.locations))
	}
	return sortedSet(lines)
}
