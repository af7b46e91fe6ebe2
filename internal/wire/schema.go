package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

// DecodeSchemaWrite reads the request of WriteSchema.
func DecodeSchemaWrite(request *vetov1.WriteSchemaRequest) (engine.SchemaWrite, error) {
	var d Decoder
	write := engine.SchemaWrite{
		Source:         request.Schema,
		ExpectedZookie: d.Optional("expectedZookie", request.ExpectedZookie),
		DryRun:         request.DryRun,
		NoNewAccess:    request.NoNewAccess,
		DropOrphans:    request.DropOrphans,
		Origin:         engine.Origin{Reason: request.Reason},
	}
	return write, d.Err()
}

// EncodeSchemaChanges encodes the result of schema.Diff.
func EncodeSchemaChanges(changes []schema.Change) []*vetov1.SchemaChange {
	return lists.Map(changes, func(change schema.Change) *vetov1.SchemaChange {
		return &vetov1.SchemaChange{Impact: encodeImpact(change.Impact), Message: change.Message}
	})
}

func encodeImpact(impact schema.Impact) vetov1.Impact {
	switch impact {
	case schema.Safe:
		return vetov1.Impact_IMPACT_SAFE
	case schema.ChangesMeaning:
		return vetov1.Impact_IMPACT_CHANGES_MEANING
	case schema.Breaking:
		return vetov1.Impact_IMPACT_BREAKING
	}
	return vetov1.Impact_IMPACT_UNSPECIFIED
}

// EncodeModel outlines a schema for clients that have no compiler.
func EncodeModel(s *schema.Schema) *vetov1.Model {
	return &vetov1.Model{
		Levels:      s.Levels,
		Definitions: lists.Map(s.Definitions, encodeDefinition),
		Caveats:     lists.Map(s.Caveats, func(caveat *schema.Caveat) string { return caveat.Name }),
	}
}

func encodeDefinition(definition *schema.Definition) *vetov1.Definition {
	message := &vetov1.Definition{Name: definition.Name}
	followedByArrow := map[*schema.Relation]bool{}
	for _, relation := range definition.Relations {
		markArrows(relation.Expr, followedByArrow)
	}
	for _, relation := range definition.Relations {
		switch {
		case relation.Capability != nil:
			// A level is listed with its capability, below.
		case len(relation.Subjects) == 0:
			message.Permissions = append(message.Permissions, relation.Name)
		default:
			message.Relations = append(message.Relations, &vetov1.Relation{
				Name:         relation.Name,
				SubjectTypes: subjectTypeNames(relation),
				Parent:       followedByArrow[relation],
			})
		}
	}
	for _, capability := range definition.Capabilities {
		message.Capabilities = append(message.Capabilities, &vetov1.Capability{
			Name:         capability.Name,
			SubjectTypes: subjectTypeNames(capability.Deny),
			Overrides:    capability.Overrides,
		})
	}
	for _, preset := range definition.Presets {
		levels := lists.Map(preset.Grants, func(level *schema.Relation) string { return level.Name })
		message.Presets = append(message.Presets, &vetov1.Preset{Name: preset.Name, Permissions: levels})
	}
	return message
}

func markArrows(expr *schema.Expr, followedByArrow map[*schema.Relation]bool) {
	if expr.Op == schema.OpAny || expr.Op == schema.OpAll {
		followedByArrow[expr.Relation] = true
	}
	for _, operand := range expr.Operands {
		markArrows(operand, followedByArrow)
	}
}

// subjectTypeNames lists each type once, though a relation may allow it with several caveats.
func subjectTypeNames(relation *schema.Relation) []string {
	var names []string
	listed := map[string]bool{}
	for _, subject := range relation.Subjects {
		name := subject.Definition.Name
		if subject.Wildcard {
			name += ":*"
		} else if subject.Relation != nil {
			name += "#" + subject.Relation.Name
		}
		if !listed[name] {
			listed[name] = true
			names = append(names, name)
		}
	}
	return names
}
