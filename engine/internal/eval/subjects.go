package eval

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/veto/veto/engine/internal/graph"
)

// SubjectLookup asks which subjects of a type, or of a userset type such as
// "team#member", hold a permission on a resource.
type SubjectLookup struct {
	Resource, Permission, SubjectType string
	// Within, an object or a userset, keeps the subjects that belong to it; see members.
	Within string
	Prefix Prefix
}

// LookupSubjects answers a SubjectLookup.
func (v *View) LookupSubjects(ctx context.Context, q SubjectLookup) (Listing, error) {
	goal, err := v.Plan.permissionOn(q.Resource, q.Permission)
	if err != nil {
		return Listing{}, err
	}
	unnamed, err := v.Plan.unnamedSubject(q.SubjectType)
	if err != nil {
		return Listing{}, err
	}
	var within subject
	if q.Within != "" {
		within, err = v.Plan.subjectIn("within", q.Within)
		if err != nil {
			return Listing{}, err
		}
	}
	return v.list(ctx, func(e *evaluator) (Listing, error) {
		s := subjectsOf{evaluator: e, resource: q.Resource, goal: goal, unnamed: unnamed}
		if q.Within == "" {
			return s.listing(q.Prefix)
		}
		entries, err := s.entriesOf(s.walk(nil))
		if err != nil {
			return Listing{}, err
		}
		entries, err = e.keepMembers(entries, within, unnamed)
		return e.sortedListing(entries), err
	})
}

// subjectsOf is the state of listing the subjects of one node.
type subjectsOf struct {
	evaluator *evaluator
	resource  string
	goal      *relation
	unnamed   subject
	// everyone is the standing of the subjects that no tuple names.
	everyone Standing
	entries  []Entry
}

func (s *subjectsOf) walk(postponed *postponement) *forwardWalk {
	e := s.evaluator
	e.setSubject(s.unnamed)
	return e.walkDown(e.source.resource(s.resource), s.goal, postponed)
}

func (s *subjectsOf) listing(prefix Prefix) (Listing, error) {
	e := s.evaluator
	var postponed *postponement
	if prefix.Length > 0 {
		postponed = e.newPostponement(prefix)
	}
	walk := s.walk(postponed)
	if walk.postponed.hasLists() {
		// What a list says of a subject beside a wildcard depends on all the paths to it, which only a whole walk knows.
		if everyone, err := s.check(s.unnamed); everyone != 0 || err != nil {
			walk.postponed.resume(false)
			walk.walkOn()
		} else if scan := s.scan(walk, prefix); scan.run() {
			return scan.listing()
		}
		e.setSubject(s.unnamed)
	}
	entries, err := s.entriesOf(walk)
	return e.sortedListing(entries), err
}

func (s *subjectsOf) scan(walk *forwardWalk, prefix Prefix) *prefixScan {
	return &prefixScan{
		evaluator: s.evaluator,
		prefix:    prefix,
		typ:       s.unnamed.typ,
		postponed: walk.postponed,
		walkOn:    walk.walkOn,
		reached:   func() []graph.ID { return slices.Collect(maps.Keys(walk.mentions)) },
		check:     s.checkObject,
	}
}

// entriesOf lists the subjects of a whole walk in no order, except that the wildcard comes last.
//
// The walk has found all that tuples mention. One with a sure path is allowed, if
// nothing subtracted mentions it. The others are decided together by a circuit.
func (s *subjectsOf) entriesOf(walk *forwardWalk) ([]Entry, error) {
	e := s.evaluator
	object := e.source.resource(s.resource)
	if e.source.incomplete() || e.limits.err != nil {
		return nil, nil
	}
	e.source.hasGroups = true
	defer func() { e.source.hasGroups = false }()

	wildcardPaths := walk.mentions[e.wildcard()]
	delete(walk.mentions, e.wildcard())
	if wildcardPaths.mayGrant() {
		var err error
		s.everyone, err = s.check(s.unnamed)
		if err != nil {
			return nil, err
		}
	}
	var undecided []graph.ID
	for id, paths := range walk.mentions {
		switch all := paths | wildcardPaths; {
		case e.limits.stopped():
			return nil, nil
		case !all.mayGrant():
		case paths&surePath != 0 && all&subtractedPath == 0:
			s.add(id, paths, Allowed)
		default:
			undecided = push(e.limits, undecided, id)
		}
	}
	if len(undecided) > 0 {
		if err := s.decideTogether(undecided, object, walk); err != nil {
			return nil, err
		}
	}
	if s.everyone != 0 {
		s.entries = append(s.entries, Entry{"*", s.everyone})
	}
	return s.entries, nil
}

func (s *subjectsOf) decideTogether(subjects []graph.ID, object graph.ID, walk *forwardWalk) error {
	e := s.evaluator
	sortWithin(e.limits, subjects, cmp.Compare)
	// Loops in the data may cost a few times the walk itself.
	values, exact := e.valuesFor(subjects, object, s.goal, 8*walk.size())
	for i := 0; i < len(subjects) && !e.limits.stopped(); i++ {
		id := subjects[i]
		var standing Standing
		switch {
		case values[i] == yes:
			standing = Allowed
		case values[i] == no:
		case exact && !e.conditions.anyFailed:
			standing = Conditional
		default:
			// Only a check tells missing context from a failed caveat or a loop.
			var err error
			standing, err = s.checkObject(id)
			if err != nil {
				return err
			}
		}
		s.add(id, walk.mentions[id], standing)
	}
	return nil
}

// name returns a mentioned subject's name. The only absent one can be the resource itself.
func (s *subjectsOf) name(id graph.ID) string {
	if source := &s.evaluator.source; int(id) < source.graph.Objects() {
		return source.name(id)
	}
	return s.resource
}

func (s *subjectsOf) checkObject(id graph.ID) (Standing, error) {
	who := s.unnamed
	who.name = s.name(id)
	return s.check(who)
}

func (s *subjectsOf) check(who subject) (Standing, error) {
	e := s.evaluator
	e.setSubject(who)
	object := e.source.resource(s.resource)
	return e.standing(object, s.goal, e.holds(object, s.goal))
}

// add lists a mentioned subject, unless the wildcard's entry says all about it.
func (s *subjectsOf) add(id graph.ID, paths path, standing Standing) {
	if standing == s.everyone && paths == subtractedPath {
		return
	}
	if s.everyone != 0 && standing != Allowed && standing != s.everyone {
		standing |= Excluded
	}
	if standing != 0 {
		s.entries = push(s.evaluator.limits, s.entries, Entry{idOf(s.name(id)), standing})
	}
}
