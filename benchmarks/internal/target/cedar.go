package target

import (
	"errors"
	"iter"
	"strings"

	"github.com/cedar-policy/cedar-go"

	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/tuplestore"
)

// cedarPolicies mean the same as the platform's schema. The grants are data: each scope has the
// set of its holders for each level, and a team is a parent of its members.
const cedarPolicies = `
forbid (principal, action, resource)
when { principal in resource.none || principal in resource.parent.none || principal in resource.parent.parent.none };

permit (principal, action == Action::"read", resource)
when { principal in resource.read || principal in resource.parent.read || principal in resource.parent.parent.read };

permit (principal, action in [Action::"read", Action::"write"], resource)
when { principal in resource.write || principal in resource.parent.write || principal in resource.parent.parent.write };

permit (principal, action, resource)
when { principal in resource.admin || principal in resource.parent.admin || principal in resource.parent.parent.admin };
`

// Cedar is the platform world in cedar-go, a library that decides in the caller's process.
type Cedar struct {
	policies *cedar.PolicySet
	entities cedar.EntityMap
}

// NewCedar turns the platform's tuples into entities.
func NewCedar(tuples iter.Seq[tuplestore.Tuple]) (*Cedar, error) {
	policies, err := cedar.NewPolicySetFromBytes("platform.cedar", []byte(cedarPolicies))
	if err != nil {
		return nil, err
	}
	teamsOf := map[cedar.EntityUID][]cedar.EntityUID{}
	scopes := map[cedar.EntityUID]map[string][]cedar.Value{}
	for t := range tuples {
		resource, subject := entityID(t.Resource), entityID(strings.TrimSuffix(t.Subject, "#member"))
		if t.Relation == "member" {
			teamsOf[subject] = append(teamsOf[subject], resource)
			continue
		}
		if scopes[resource] == nil {
			scopes[resource] = map[string][]cedar.Value{}
		}
		relation := plainRelation(t.Relation)
		scopes[resource][relation] = append(scopes[resource][relation], subject)
	}
	entities := cedar.EntityMap{}
	for member, teams := range teamsOf {
		entities[member] = cedar.Entity{UID: member, Parents: cedar.NewEntityUIDSet(teams...)}
	}
	for scope, subjects := range scopes {
		entities[scope] = cedar.Entity{UID: scope, Attributes: scopeAttributes(subjects)}
	}
	return &Cedar{policies, entities}, nil
}

func scopeAttributes(subjects map[string][]cedar.Value) cedar.Record {
	attributes := cedar.RecordMap{}
	for _, level := range []string{"none", "read", "write", "admin"} {
		attributes[cedar.String(level)] = cedar.NewSet(subjects[level]...)
	}
	for _, parent := range subjects["parent"] {
		attributes["parent"] = parent
	}
	return cedar.NewRecord(attributes)
}

func entityID(object string) cedar.EntityUID {
	kind, id, _ := strings.Cut(object, ":")
	return cedar.NewEntityUID(cedar.EntityType(kind), cedar.String(id))
}

// Check asks one question, and holds the answer to the reference.
func (c *Cedar) Check(q *world.Question) error {
	decision, diagnostic := cedar.Authorize(c.policies, c.entities, cedar.Request{
		Principal: entityID(q.Subject),
		Action:    cedar.NewEntityUID("Action", cedar.String(plainRelation(q.Permission))),
		Resource:  entityID(q.Resource),
	})
	if len(diagnostic.Errors) > 0 {
		return errors.New(diagnostic.Errors[0].Message)
	}
	return Verify(q, decision == cedar.Allow)
}
