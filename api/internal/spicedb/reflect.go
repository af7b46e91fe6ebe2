package spicedb

import (
	"context"
	"slices"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

func reflectSchema(
	ctx context.Context, call *gate.Call, request *v1.ReflectSchemaRequest,
) (*v1.ReflectSchemaResponse, error) {
	filters := schemaFilters(request.OptionalFilters)
	if err := filters.validate(); err != nil {
		return nil, err
	}
	stored, err := readSchemaOrNone(ctx, call, request.Consistency)
	if err != nil {
		return nil, err
	}
	names := translatorOf(stored.Schema)
	reply := &v1.ReflectSchemaResponse{ReadAt: encodeToken(stored.Zookie)}
	for _, definition := range stored.Schema.Definitions {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if kept := filters.narrow(names.reflectDefinition(definition)); kept != nil {
			reply.Definitions = append(reply.Definitions, kept)
		}
	}
	for _, caveat := range stored.Schema.Caveats {
		if filters.keepsCaveat(caveat.Name) {
			reply.Caveats = append(reply.Caveats, reflectCaveat(caveat))
		}
	}
	return reply, nil
}

// translatorOf translates names by a schema that is already at hand.
func translatorOf(s *schema.Schema) *translator { return &translator{stored: s, schemaIsRead: true} }

// schemaFilters keep what any one of them keeps, or everything if there is none.
type schemaFilters []*v1.ReflectionSchemaFilter

func (filters schemaFilters) validate() error {
	for _, f := range filters {
		hasDefinition := f.OptionalDefinitionNameFilter != ""
		hasRelation, hasPermission := f.OptionalRelationNameFilter != "", f.OptionalPermissionNameFilter != ""
		switch {
		case hasDefinition && f.OptionalCaveatNameFilter != "":
			return invalidFilter.errorf(nil, "a filter is for definitions or for caveats, not both")
		case hasRelation && hasPermission:
			return invalidFilter.errorf(nil, "a filter is for relations or for permissions, not both")
		case (hasRelation || hasPermission) && !hasDefinition:
			return invalidFilter.errorf(nil, "a filter for relations or permissions needs one for definitions")
		}
	}
	return nil
}

func (filters schemaFilters) keepsCaveat(name string) bool {
	return len(filters) == 0 || slices.ContainsFunc(filters, func(f *v1.ReflectionSchemaFilter) bool {
		return f.OptionalDefinitionNameFilter == "" && strings.HasPrefix(name, f.OptionalCaveatNameFilter)
	})
}

// narrow removes the members that no filter keeps. It returns nil if none keeps the definition.
func (filters schemaFilters) narrow(definition *v1.ReflectionDefinition) *v1.ReflectionDefinition {
	if len(filters) == 0 {
		return definition
	}
	var relationPrefixes, permissionPrefixes []string
	for _, f := range filters {
		if f.OptionalCaveatNameFilter != "" || !strings.HasPrefix(definition.Name, f.OptionalDefinitionNameFilter) {
			continue
		}
		relationPrefixes = append(relationPrefixes, f.OptionalRelationNameFilter)
		permissionPrefixes = append(permissionPrefixes, f.OptionalPermissionNameFilter)
	}
	if len(relationPrefixes) == 0 {
		return nil
	}
	definition.Relations = keepPrefixed(definition.Relations, relationPrefixes)
	definition.Permissions = keepPrefixed(definition.Permissions, permissionPrefixes)
	return definition
}

type named interface{ GetName() string }

func keepPrefixed[T named](members []T, prefixes []string) []T {
	return slices.DeleteFunc(members, func(member T) bool {
		starts := func(prefix string) bool { return strings.HasPrefix(member.GetName(), prefix) }
		return !slices.ContainsFunc(prefixes, starts)
	})
}

// reflectDefinition lists each level of a capability as a relation, since tuples are stored on it.
func (t *translator) reflectDefinition(definition *schema.Definition) *v1.ReflectionDefinition {
	message := &v1.ReflectionDefinition{Name: definition.Name, Comment: reflectComment(definition.Doc)}
	// The levels of a capability have the same subject types, and share one list of them.
	subjectTypesOf := map[*schema.Capability][]*v1.ReflectionTypeReference{}
	for _, relation := range definition.Relations {
		name := t.encodeRelation(definition.Name, relation.Name)
		if len(relation.Subjects) == 0 {
			message.Permissions = append(message.Permissions, &v1.ReflectionPermission{
				Name:                 name,
				Comment:              reflectComment(relation.Doc),
				ParentDefinitionName: definition.Name,
			})
			continue
		}
		subjectTypes := subjectTypesOf[relation.Capability]
		if relation.Capability == nil || subjectTypes == nil {
			subjectTypes = lists.Map(relation.Subjects, t.reflectSubjectType)
			subjectTypesOf[relation.Capability] = subjectTypes
		}
		message.Relations = append(message.Relations, &v1.ReflectionRelation{
			Name:                 name,
			Comment:              reflectComment(relation.Doc),
			ParentDefinitionName: definition.Name,
			SubjectTypes:         subjectTypes,
		})
	}
	return message
}

func (t *translator) reflectSubjectType(subject schema.SubjectType) *v1.ReflectionTypeReference {
	message := &v1.ReflectionTypeReference{SubjectDefinitionName: subject.Definition.Name}
	if subject.Caveat != nil {
		message.OptionalCaveatName = subject.Caveat.Name
	}
	switch {
	case subject.Wildcard:
		message.Typeref = &v1.ReflectionTypeReference_IsPublicWildcard{IsPublicWildcard: true}
	case subject.Relation != nil:
		name := t.encodeRelation(subject.Definition.Name, subject.Relation.Name)
		message.Typeref = &v1.ReflectionTypeReference_OptionalRelationName{OptionalRelationName: name}
	default:
		message.Typeref = &v1.ReflectionTypeReference_IsTerminalSubject{IsTerminalSubject: true}
	}
	return message
}

func reflectCaveat(caveat *schema.Caveat) *v1.ReflectionCaveat {
	message := &v1.ReflectionCaveat{
		Name:       caveat.Name,
		Comment:    reflectComment(caveat.Doc),
		Expression: caveat.Expression(),
	}
	for name, typeName := range caveat.Parameters() {
		parameter := &v1.ReflectionCaveatParameter{Name: name, Type: typeName, ParentCaveatName: caveat.Name}
		message.Parameters = append(message.Parameters, parameter)
	}
	slices.SortFunc(message.Parameters, func(a, b *v1.ReflectionCaveatParameter) int {
		return strings.Compare(a.Name, b.Name)
	})
	return message
}

// reflectComment puts back the slashes, which this API includes.
func reflectComment(doc string) string {
	if doc == "" {
		return ""
	}
	return "// " + strings.ReplaceAll(doc, "\n", "\n// ")
}
