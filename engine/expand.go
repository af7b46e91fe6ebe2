package engine

import (
	"context"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
)

// Expansion is a set of subjects, as a tree that follows the schema.
type Expansion struct {
	// Resource and Permission name the relation that this is, or is a part of.
	Resource, Permission string
	// Op is schema.OpStored for a list of Subjects. Otherwise it is OpUnion,
	// OpIntersection or OpExclusion, and combines the Children.
	Op       schema.Op
	Subjects []ExpandedSubject
	Children []*Expansion
	// Conditional is set if an arrow leads here over a tuple with a caveat.
	Conditional bool
}

// ExpandedSubject is an object, a userset or a wildcard in an expansion.
type ExpandedSubject struct {
	Subject string
	// Conditional is set if it depends on a caveat. An expansion evaluates none.
	Conditional bool
	// Sources lists each "object#relation" whose tuple names it, sorted. Only ExpandSubjects sets it.
	Sources []string
	// Excluded lists those whom a wildcard does not cover, sorted. Only ExpandSubjects sets it.
	Excluded []ExpandedSubject
}

// Expand returns a permission's tree on a resource, down to the stored tuples. It follows
// arrows, but does not expand the usersets that those tuples name. A tree of more
// than 100,000 parts, or more than 1,000 deep, is refused.
func (t *Tenant) Expand(
	ctx context.Context, resource, permission string, o Options,
) (tree *Expansion, zookie string, err error) {
	found, zookie, err := ask(ctx, t, &o, func(view eval.View) (*eval.Expansion, error) {
		names := t.viewTranslator(view, &o)
		return view.Expand(ctx, names.Name(resource), names.Relation(resource, permission))
	})
	if err != nil {
		return nil, "", err
	}
	return expansionOf(found), zookie, nil
}

// ExpandSubjects lists the subjects of every type that hold a permission on a resource,
// sorted, with usersets beside their members. It is meant for tests: on large
// data LookupSubjects is far cheaper.
func (t *Tenant) ExpandSubjects(ctx context.Context, resource, permission string, o Options) ([]ExpandedSubject, error) {
	found, _, err := ask(ctx, t, &o, func(view eval.View) ([]eval.ExpandedSubject, error) {
		names := t.viewTranslator(view, &o)
		return view.ExpandSubjects(ctx, names.Name(resource), names.Relation(resource, permission))
	})
	return expandedSubjectsOf(found), err
}

func expansionOf(from *eval.Expansion) *Expansion {
	tree := &Expansion{
		Resource:    from.Resource,
		Permission:  from.Permission,
		Op:          from.Op,
		Subjects:    expandedSubjectsOf(from.Subjects),
		Conditional: from.Conditional,
	}
	for _, child := range from.Children {
		tree.Children = append(tree.Children, expansionOf(child))
	}
	return tree
}

func expandedSubjectsOf(from []eval.ExpandedSubject) []ExpandedSubject {
	var subjects []ExpandedSubject
	for _, s := range from {
		subjects = append(subjects, ExpandedSubject{
			Subject:     s.Subject,
			Conditional: s.Conditional,
			Sources:     s.Sources,
			Excluded:    expandedSubjectsOf(s.Excluded),
		})
	}
	return subjects
}
