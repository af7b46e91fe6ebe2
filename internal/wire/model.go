package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

// EncodeModel outlines a schema for clients that have no compiler.
func EncodeModel(s *schema.Schema) *vetov1.Model {
	model := &vetov1.Model{
		Levels:      s.Levels,
		Definitions: lists.Map(s.Definitions, encodeDefinition),
		CaveatDocs:  map[string]string{},
	}
	for _, caveat := range s.Caveats {
		model.Caveats = append(model.Caveats, caveat.Name)
		if caveat.Doc != "" {
			model.CaveatDocs[caveat.Name] = caveat.Doc
		}
	}
	return model
}

func encodeDefinition(definition *schema.Definition) *vetov1.Definition {
	message := &vetov1.Definition{
		Name:           definition.Name,
		Doc:            definition.Doc,
		PermissionDocs: map[string]string{},
		Rules:          lists.Map(definition.Rules, encodeRule),
	}
	if definition.ManagedBy != nil {
		message.ManagedBy = definition.ManagedBy.Name
	}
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
			if relation.OnlyDenies() {
				message.DenyingPermissions = append(message.DenyingPermissions, relation.Name)
			}
			if relation.Doc != "" {
				message.PermissionDocs[relation.Name] = relation.Doc
			}
		default:
			message.Relations = append(message.Relations, &vetov1.Relation{
				Name:         relation.Name,
				SubjectTypes: subjectTypeNames(relation),
				Parent:       followedByArrow[relation],
				Doc:          relation.Doc,
				Denies:       relation.OnlyDenies(),
				ManagedBy:    relation.ManagedBy,
				OnSubject:    relation.OnSubject,
				Cascade:      relation.Cascade,
			})
		}
	}
	for _, capability := range definition.Capabilities {
		message.Capabilities = append(message.Capabilities, &vetov1.Capability{
			Name:         capability.Name,
			SubjectTypes: subjectTypeNames(capability.Deny),
			Overrides:    capability.Overrides,
			Doc:          capability.Doc,
			ManagedBy:    capability.ManagedBy.Name,
		})
	}
	for _, preset := range definition.Presets {
		message.Presets = append(message.Presets, &vetov1.Preset{
			Name:        preset.Name,
			Permissions: relationNames(preset.Grants),
			Doc:         preset.Doc,
		})
	}
	return message
}

func encodeRule(rule *schema.Rule) *vetov1.Rule {
	return &vetov1.Rule{Text: rule.String(), Relations: relationNames(rule.Relations), Line: int32(rule.Position.Line)}
}

func relationNames(relations []*schema.Relation) []string {
	return lists.Map(relations, func(relation *schema.Relation) string { return relation.Name })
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
