package spicedb

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

// diffSchema compares declarations one by one, as SpiceDB does. What a change
// means for tuples and callers is the matter of schema.Diff.
func diffSchema(ctx context.Context, call *gate.Call, request *v1.DiffSchemaRequest) (*v1.DiffSchemaResponse, error) {
	compared, err := call.CompileSchema(ctx, request.ComparisonSchema)
	if err != nil {
		return nil, explainSchema(err, request.ComparisonSchema)
	}
	stored, err := readSchemaOrNone(ctx, call, request.Consistency)
	if err != nil {
		return nil, err
	}
	d := differ{before: stored.Schema, after: compared}
	d.definitions()
	d.caveats()
	return &v1.DiffSchemaResponse{Diffs: d.diffs, ReadAt: encodeToken(stored.Zookie)}, nil
}

type differ struct {
	before, after *schema.Schema
	diffs         []*v1.ReflectionSchemaDiff
}

type diff = v1.ReflectionSchemaDiff

func (d *differ) add(difference *diff) { d.diffs = append(d.diffs, difference) }

// A pair is one declaration as it is in each schema.
type pair[T any] struct{ before, after T }

// match pairs the items of two lists by key.
func match[T any](before, after []T, key func(T) string) (added, removed []T, kept []pair[T]) {
	old := make(map[string]T, len(before))
	for _, item := range before {
		old[key(item)] = item
	}
	stays := make(map[string]bool, len(after))
	for _, item := range after {
		stays[key(item)] = true
		if was, existed := old[key(item)]; existed {
			kept = append(kept, pair[T]{was, item})
		} else {
			added = append(added, item)
		}
	}
	for _, item := range before {
		if !stays[key(item)] {
			removed = append(removed, item)
		}
	}
	return added, removed, kept
}

func matchByName[T named](before, after []T) (added, removed []T, kept []pair[T]) {
	return match(before, after, T.GetName)
}

func (d *differ) definitions() {
	added, removed, kept := matchByName(
		lists.Map(d.before.Definitions, translatorOf(d.before).reflectDefinition),
		lists.Map(d.after.Definitions, translatorOf(d.after).reflectDefinition))
	for _, definition := range added {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_DefinitionAdded{DefinitionAdded: definition}})
	}
	for _, definition := range removed {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_DefinitionRemoved{DefinitionRemoved: definition}})
	}
	for _, p := range kept {
		if p.before.Comment != p.after.Comment {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_DefinitionDocCommentChanged{DefinitionDocCommentChanged: p.after}})
		}
		d.relations(p.before.Relations, p.after.Relations)
		d.permissions(p.before.Permissions, p.after.Permissions)
	}
}

func (d *differ) relations(before, after []*v1.ReflectionRelation) {
	added, removed, kept := matchByName(before, after)
	for _, relation := range added {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationAdded{RelationAdded: relation}})
	}
	for _, relation := range removed {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationRemoved{RelationRemoved: relation}})
	}
	for _, p := range kept {
		if p.before.Comment != p.after.Comment {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationDocCommentChanged{RelationDocCommentChanged: p.after}})
		}
		d.subjectTypes(p)
	}
}

func (d *differ) subjectTypes(relation pair[*v1.ReflectionRelation]) {
	added, removed, _ := match(relation.before.SubjectTypes, relation.after.SubjectTypes, subjectTypeKey)
	// Each difference repeats the relation. With all of its subject types, the reply would grow as their square.
	repeated := relation.after
	if (len(added)+len(removed))*len(repeated.SubjectTypes) > maxRepeatedSubjectTypes {
		repeated = &v1.ReflectionRelation{Name: repeated.Name, ParentDefinitionName: repeated.ParentDefinitionName}
	}
	for _, subjectType := range added {
		change := &v1.ReflectionRelationSubjectTypeChange{Relation: repeated, ChangedSubjectType: subjectType}
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationSubjectTypeAdded{RelationSubjectTypeAdded: change}})
	}
	for _, subjectType := range removed {
		change := &v1.ReflectionRelationSubjectTypeChange{Relation: repeated, ChangedSubjectType: subjectType}
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_RelationSubjectTypeRemoved{RelationSubjectTypeRemoved: change}})
	}
}

const maxRepeatedSubjectTypes = 400

func subjectTypeKey(subjectType *v1.ReflectionTypeReference) string {
	key := subjectType.SubjectDefinitionName + "#" + subjectType.GetOptionalRelationName()
	if subjectType.GetIsPublicWildcard() {
		key += "*"
	}
	return key + " " + subjectType.OptionalCaveatName
}

func (d *differ) permissions(before, after []*v1.ReflectionPermission) {
	added, removed, kept := matchByName(before, after)
	for _, permission := range added {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionAdded{PermissionAdded: permission}})
	}
	for _, permission := range removed {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionRemoved{PermissionRemoved: permission}})
	}
	for _, p := range kept {
		if p.before.Comment != p.after.Comment {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionDocCommentChanged{PermissionDocCommentChanged: p.after}})
		}
		if expressionOf(d.before, p.before) != expressionOf(d.after, p.after) {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_PermissionExprChanged{PermissionExprChanged: p.after}})
		}
	}
}

func expressionOf(s *schema.Schema, permission *v1.ReflectionPermission) string {
	return s.Definition(permission.ParentDefinitionName).Relation(permission.Name).Expr.String()
}

func (d *differ) caveats() {
	added, removed, kept := matchByName(
		lists.Map(d.before.Caveats, reflectCaveat), lists.Map(d.after.Caveats, reflectCaveat))
	for _, caveat := range added {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatAdded{CaveatAdded: caveat}})
	}
	for _, caveat := range removed {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatRemoved{CaveatRemoved: caveat}})
	}
	for _, p := range kept {
		if p.before.Comment != p.after.Comment {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatDocCommentChanged{CaveatDocCommentChanged: p.after}})
		}
		sameMeaning := d.before.Caveat(p.before.Name).Equal(d.after.Caveat(p.after.Name))
		if p.before.Expression != p.after.Expression && !sameMeaning {
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatExprChanged{CaveatExprChanged: p.after}})
		}
		d.parameters(p.before.Parameters, p.after.Parameters)
	}
}

func (d *differ) parameters(before, after []*v1.ReflectionCaveatParameter) {
	added, removed, kept := matchByName(before, after)
	for _, parameter := range added {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatParameterAdded{CaveatParameterAdded: parameter}})
	}
	for _, parameter := range removed {
		d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatParameterRemoved{CaveatParameterRemoved: parameter}})
	}
	for _, p := range kept {
		if p.before.Type != p.after.Type {
			change := &v1.ReflectionCaveatParameterTypeChange{Parameter: p.after, PreviousType: p.before.Type}
			d.add(&diff{Diff: &v1.ReflectionSchemaDiff_CaveatParameterTypeChanged{CaveatParameterTypeChanged: change}})
		}
	}
}
