package rules

import (
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// shapesOf returns a probe without ids for each shape of tuple that the relation allows.
func shapesOf(r *schema.Relation) []tuplestore.Probe {
	shapes := make([]tuplestore.Probe, 0, len(r.Subjects))
	type subjectShape struct {
		definition *schema.Definition
		relation   *schema.Relation
	}
	seen := map[subjectShape]bool{}
	for _, subject := range r.Subjects {
		if seen[subjectShape{subject.Definition, subject.Relation}] {
			continue
		}
		seen[subjectShape{subject.Definition, subject.Relation}] = true
		shape := tuplestore.Probe{ResourceType: r.Definition.Name, Relation: r.Name, SubjectType: subject.Definition.Name}
		if subject.Relation != nil {
			shape.SubjectRelation = subject.Relation.Name
		}
		shapes = append(shapes, shape)
	}
	return shapes
}

// shapesNaming returns the shapes that have an object of the type as their resource, and as their subject.
func shapesNaming(s *schema.Schema, typ *schema.Definition) (asResource, asSubject []tuplestore.Probe) {
	for _, d := range s.Definitions {
		for _, r := range d.Relations {
			for _, shape := range shapesOf(r) {
				if d == typ {
					asResource = append(asResource, shape)
				}
				if shape.SubjectType == typ.Name {
					asSubject = append(asSubject, shape)
				}
			}
		}
	}
	return asResource, asSubject
}

// forwardProbes asks for the tuples of these shapes on each of the resources.
func forwardProbes(shapes []tuplestore.Probe, resources []string) []tuplestore.Probe {
	probes := make([]tuplestore.Probe, 0, len(shapes)*len(resources))
	for _, resource := range resources {
		for _, probe := range shapes {
			probe.ResourceID = idOf(resource)
			probes = append(probes, probe)
		}
	}
	return probes
}

// reverseProbes asks for the tuples of these shapes that have one of the objects as their subject.
func reverseProbes(shapes []tuplestore.Probe, subjects []string) []tuplestore.Probe {
	probes := make([]tuplestore.Probe, 0, len(shapes)*len(subjects))
	for _, subject := range subjects {
		for _, probe := range shapes {
			probe.SubjectID = idOf(subject)
			probes = append(probes, probe)
		}
	}
	return probes
}

// probeOf asks for exactly one tuple, which is valid.
func probeOf(t *tuple.Tuple) tuplestore.Probe {
	probe := tuplestore.Probe{ResourceType: tuple.TypeOf(t.Resource), ResourceID: idOf(t.Resource), Relation: t.Relation}
	probe.SubjectType, probe.SubjectID, probe.SubjectRelation, _ = tuple.SplitSubject(t.Subject)
	return probe
}
