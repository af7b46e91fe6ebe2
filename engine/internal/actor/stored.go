package actor

import (
	"context"
	"strings"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// readStored returns the unexpired versions of some tuples that a view holds.
func readStored(ctx context.Context, view *eval.View, tuples []tuple.Tuple) (map[tuple.Identity]tuple.Tuple, error) {
	if len(tuples) == 0 {
		return nil, nil
	}
	probes := make([]tuplestore.Probe, len(tuples))
	for i, t := range tuples {
		probes[i] = probeOfTuple(t)
	}
	found, err := view.Read(ctx, probes)
	if err != nil {
		return nil, err
	}
	stored := make(map[tuple.Identity]tuple.Tuple, len(found))
	for _, t := range found {
		if !t.Expired(view.Now) {
			stored[t.Identity()] = t
		}
	}
	return stored, nil
}

func probeOfTuple(t tuple.Tuple) tuplestore.Probe {
	probe := tuplestore.Probe{Relation: t.Relation}
	probe.ResourceType, probe.ResourceID, _ = strings.Cut(t.Resource, ":")
	subject, subjectRelation, _ := strings.Cut(t.Subject, "#")
	probe.SubjectType, probe.SubjectID, _ = strings.Cut(subject, ":")
	probe.SubjectRelation = subjectRelation
	return probe
}

// probeOfLinks selects the tuples of a link's resource and relation that have one subject type.
func probeOfLinks(link tuple.Tuple, subject schema.SubjectType) tuplestore.Probe {
	probe := tuplestore.Probe{Relation: link.Relation, SubjectType: subject.Definition.Name}
	probe.ResourceType, probe.ResourceID, _ = strings.Cut(link.Resource, ":")
	if subject.Relation != nil {
		probe.SubjectRelation = subject.Relation.Name
	}
	return probe
}
