package tuplestore

import (
	"context"
	"math"
	"math/bits"
	"slices"
	"strconv"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Probe returns each tuple that matches any of the probes once, in no order and
// whatever its times. It takes one round trip.
func (s Snapshot) Probe(ctx context.Context, probes []Probe) ([]Tuple, error) {
	found, _, err := s.ProbeWithin(ctx, probes, math.MaxInt)
	return found, err
}

// ProbeFirst is Probe that may stop, for each probe, at limit tuples or a few more.
func (s Snapshot) ProbeFirst(ctx context.Context, probes []Probe, limit int) ([]Tuple, error) {
	found, _, err := s.probe(ctx, probes, math.MaxInt, limit)
	return found, err
}

// ProbeWithin is Probe in bounded memory. If the tuples take more than about
// maxBytes, it returns none of them, and tooLarge is true.
func (s Snapshot) ProbeWithin(
	ctx context.Context, probes []Probe, maxBytes int,
) (found []Tuple, tooLarge bool, err error) {
	return s.probe(ctx, probes, maxBytes, 0)
}

// probe takes a limit of 0 for none.
func (s Snapshot) probe(
	ctx context.Context, probes []Probe, maxBytes, limit int,
) (found []Tuple, tooLarge bool, err error) {
	var byResource, bySubject probeColumns
	for _, p := range probes {
		suffix := ""
		if p.SubjectRelation != "" {
			suffix = "#" + p.SubjectRelation
		}
		resource := p.ResourceType + ":" + p.ResourceID
		subject := p.SubjectType + ":" + p.SubjectID + suffix
		switch { // ";" follows ":", so "type:" to "type;" spans a type
		case p.ResourceID == "":
			bySubject.add(subject, p.Relation, p.ResourceType+":", p.ResourceType+";", suffix)
		case p.SubjectID == "":
			byResource.add(resource, p.Relation, p.SubjectType+":", p.SubjectType+";", suffix)
		default:
			byResource.add(resource, p.Relation, subject, subject, suffix)
		}
	}

	var forwardLimit, reverseLimit string
	if limit > 0 {
		// The clause is not a parameter, and rounding it up keeps the number of distinct statements small.
		reverseLimit = " LIMIT " + strconv.Itoa(1<<bits.Len(uint(limit-1)))
		forwardLimit = " ORDER BY subject" + reverseLimit
	}
	forward, reverse := tuplePage{maxBytes: maxBytes}, tuplePage{maxBytes: maxBytes}
	err = s.run(ctx,
		sqldb.Collect(&forward, tupleFields, selectByResource+inRevision+`
			AND resource = ? AND relation = ? AND subject >= ? AND subject <= ?
			AND CASE strpos(subject, '#') WHEN 0 THEN '' ELSE substr(subject, strpos(subject, '#')) END = ?`+forwardLimit,
			s.tenant, s.revision, s.revision,
			byResource.object, byResource.relation, byResource.from, byResource.to, byResource.suffix),
		sqldb.Collect(&reverse, tupleFields, selectBySubject+inRevision+`
			AND subject = ? AND relation = ? AND resource >= ? AND resource < ?
			ORDER BY resource, created DESC`+reverseLimit,
			s.tenant, s.revision, s.revision,
			bySubject.object, bySubject.relation, bySubject.from, bySubject.to))
	if err != nil {
		return nil, false, err
	}
	if forward.cutShort || reverse.cutShort || forward.bytes+reverse.bytes > maxBytes {
		return nil, true, nil
	}
	return withoutRepeats(append(forward.tuples, reverse.tuples...)), false, nil
}

// probeColumns holds the probes of one index as the arguments of a query. Each
// knows the object on one side, and a range of text for the other side.
type probeColumns struct {
	object, relation, from, to []string
	suffix                     []string // of the subject: "#relation", or empty
}

func (c *probeColumns) add(object, relation, from, to, suffix string) {
	c.object = append(c.object, object)
	c.relation = append(c.relation, relation)
	c.from = append(c.from, from)
	c.to = append(c.to, to)
	c.suffix = append(c.suffix, suffix)
}

func withoutRepeats(tuples []Tuple) []Tuple {
	seen := make(map[identity]bool, len(tuples))
	return slices.DeleteFunc(tuples, func(t Tuple) bool {
		repeated := seen[t.Identity()]
		seen[t.Identity()] = true
		return repeated
	})
}
