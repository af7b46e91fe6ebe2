package spicedb

import (
	"context"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

func expandPermissionTree(
	ctx context.Context, call *gate.Call, request *v1.ExpandPermissionTreeRequest,
) (*v1.ExpandPermissionTreeResponse, error) {
	t := newTranslator(ctx, call, request.Consistency)
	resource := t.decodeObject("resource", request.Resource)
	permission := t.decodePermission(request.Resource.GetObjectType(), request.Permission)
	if t.err != nil {
		return nil, t.err
	}
	expansion, err := call.Expand(ctx, resource, permission, engine.Options{Consistency: t.consistency})
	if err != nil {
		return nil, t.explainQuestion(err, resource, permission, "")
	}
	root := t.encodeExpansion(expansion.Tree)
	return &v1.ExpandPermissionTreeResponse{ExpandedAt: encodeToken(expansion.Zookie), TreeRoot: root}, t.err
}

// encodeExpansion loses what is conditional, because SpiceDB's tree cannot show caveats.
func (t *translator) encodeExpansion(expansion *engine.Expansion) *v1.PermissionRelationshipTree {
	object := encodeObject(expansion.Resource)
	tree := &v1.PermissionRelationshipTree{
		ExpandedObject:   object,
		ExpandedRelation: t.encodeRelation(object.ObjectType, expansion.Permission),
	}
	if expansion.Op == schema.OpStored {
		subjects := lists.Map(expansion.Subjects, func(subject engine.ExpandedSubject) *v1.SubjectReference {
			return t.encodeSubject(subject.Subject)
		})
		tree.TreeType = &v1.PermissionRelationshipTree_Leaf{Leaf: &v1.DirectSubjectSet{Subjects: subjects}}
		return tree
	}
	tree.TreeType = &v1.PermissionRelationshipTree_Intermediate{Intermediate: &v1.AlgebraicSubjectSet{
		Operation: encodeOperation(expansion.Op),
		Children:  lists.Map(expansion.Children, t.encodeExpansion),
	}}
	return tree
}

func encodeOperation(op schema.Op) v1.AlgebraicSubjectSet_Operation {
	switch op {
	case schema.OpUnion:
		return v1.AlgebraicSubjectSet_OPERATION_UNION
	case schema.OpIntersection:
		return v1.AlgebraicSubjectSet_OPERATION_INTERSECTION
	case schema.OpExclusion:
		return v1.AlgebraicSubjectSet_OPERATION_EXCLUSION
	default:
		return v1.AlgebraicSubjectSet_OPERATION_UNSPECIFIED
	}
}
