package naive

import (
	"context"
	"strings"

	"github.com/veto/veto/tuplestore"
)

// Fetch returns a function that serves probes from a list of tuples, as a datastore would.
func Fetch(tuples []tuplestore.Tuple) func(context.Context, []tuplestore.Probe) ([]tuplestore.Tuple, error) {
	index := map[tuplestore.Probe][]tuplestore.Tuple{}
	for _, t := range tuples {
		point := tuplestore.Probe{Relation: t.Relation}
		point.ResourceType, point.ResourceID, _ = strings.Cut(t.Resource, ":")
		subject, subjectRelation, _ := strings.Cut(t.Subject, "#")
		point.SubjectType, point.SubjectID, _ = strings.Cut(subject, ":")
		point.SubjectRelation = subjectRelation
		forward, reverse := point, point
		forward.SubjectID = ""
		reverse.ResourceID = ""
		for _, probe := range []tuplestore.Probe{point, forward, reverse} {
			index[probe] = append(index[probe], t)
		}
	}
	return func(_ context.Context, probes []tuplestore.Probe) ([]tuplestore.Tuple, error) {
		var found []tuplestore.Tuple
		for _, probe := range probes {
			found = append(found, index[probe]...)
		}
		return found, nil
	}
}
