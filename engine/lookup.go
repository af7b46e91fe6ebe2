package engine

import (
	"context"
	"fmt"
	"slices"

	"github.com/veto/veto/engine/internal/eval"
)

// ResourceLookup asks on which resources of a type a subject holds a permission.
type ResourceLookup struct {
	ResourceType, Permission, Subject string
	// Within keeps the resources that reach this object through the relations
	// that the permission's arrows follow.
	Within     string
	Descending bool
	// SkipTotal leaves Total zero. A page of a huge list then costs about what the page holds.
	SkipTotal bool
}

// SubjectLookup asks which subjects of a type, such as "user" or "team#member",
// hold a permission on a resource.
type SubjectLookup struct {
	Resource, Permission, SubjectType string
	// Within keeps the subjects that belong to a userset, such as "team:ml#member", or to an
	// object. To an object belong those who hold one of its plain relations, and the objects
	// that reach it through arrows. Those whom "*" covers are then listed by name.
	Within string
	// SkipTotal leaves Total zero. A page of a huge list then costs about what the page holds.
	SkipTotal bool
}

// HoldingLookup asks what a subject holds on a resource, or everywhere if Resource is empty.
type HoldingLookup struct {
	Resource, Subject string
	// Within keeps the resources that reach this object through the relations that arrows follow.
	Within string
}

// IDs is one page of a lookup. Its three lists page as one sequence, sorted by
// id bytes, except that "*" comes last.
type IDs struct {
	// Allowed surely hold the permission, and Conditional depend on missing
	// context. Excluded are those whom "*" does not surely cover.
	Allowed, Conditional, Excluded []string
	// Total counts Allowed over all pages, unless the lookup has SkipTotal.
	Total              int
	NextCursor, Zookie string
}

// Holding is a permission, relation or capability that a subject holds on a resource.
type Holding struct {
	Resource string
	// Permission names a relation, a permission, or a capability without its level.
	Permission string
	// Level is a capability's effective level, "none" when denied, and otherwise empty.
	Level string
	// Conditional is set when nothing is sure, and missing context might grant it.
	Conditional bool
}

// Holdings is one page of holdings, sorted by resource and then permission.
type Holdings struct {
	List[Holding]
	// Total counts the items of all pages.
	Total int
}

// LookupResources lists exactly the resources that Check would allow.
func (t *Tenant) LookupResources(ctx context.Context, q ResourceLookup, o Options, page Page) (IDs, error) {
	question := fmt.Sprintf("resources %q %q %q %q %t", q.ResourceType, q.Permission, q.Subject, q.Within, q.Descending)
	list := func(view eval.View, prefix eval.Prefix) (*listing, error) {
		names := t.viewTranslator(view, &o)
		found, err := view.LookupResources(ctx, eval.ResourceLookup{
			ResourceType: names.Name(q.ResourceType),
			Permission:   names.Relation(q.ResourceType, q.Permission),
			Subject:      names.Name(q.Subject),
			Within:       names.Name(q.Within),
			Descending:   q.Descending,
			Prefix:       prefix,
		})
		return listingOfIDs(found), err
	}
	found, err := t.pageOfListing(ctx, lister{question, list, q.SkipTotal}, o, page)
	if err != nil {
		return IDs{}, err
	}
	return found.ids(q.SkipTotal), nil
}

// LookupSubjects lists exactly the subjects that Check would allow.
func (t *Tenant) LookupSubjects(ctx context.Context, q SubjectLookup, o Options, page Page) (IDs, error) {
	question := fmt.Sprintf("subjects %q %q %q", q.Resource, q.Permission, q.SubjectType) + withinSuffix(q.Within)
	list := func(view eval.View, prefix eval.Prefix) (*listing, error) {
		names := t.viewTranslator(view, &o)
		found, err := view.LookupSubjects(ctx, eval.SubjectLookup{
			Resource:    names.Name(q.Resource),
			Permission:  names.Relation(q.Resource, q.Permission),
			SubjectType: names.Name(q.SubjectType),
			Within:      names.Name(q.Within),
			Prefix:      prefix,
		})
		return listingOfIDs(found), err
	}
	found, err := t.pageOfListing(ctx, lister{question, list, q.SkipTotal}, o, page)
	if err != nil {
		return IDs{}, err
	}
	return found.ids(q.SkipTotal), nil
}

// LookupPermissions lists what a subject holds on a resource, or everywhere if
// resource is empty, sorted by resource and then permission.
func (t *Tenant) LookupPermissions(
	ctx context.Context, resource, subject string, o Options, page Page,
) (List[Holding], error) {
	holdings, err := t.LookupHoldings(ctx, HoldingLookup{Resource: resource, Subject: subject}, o, page)
	return holdings.List, err
}

// LookupHoldings is LookupPermissions with Within and a count.
func (t *Tenant) LookupHoldings(ctx context.Context, q HoldingLookup, o Options, page Page) (Holdings, error) {
	question := fmt.Sprintf("permissions %q %q", q.Resource, q.Subject) + withinSuffix(q.Within)
	listAll := func(view eval.View, _ eval.Prefix) (*listing, error) {
		names := t.viewTranslator(view, &o)
		all, err := view.LookupPermissions(ctx, eval.PermissionLookup{
			Resource: names.Name(q.Resource),
			Subject:  names.Name(q.Subject),
			Within:   names.Name(q.Within),
		})
		return listingOfHoldings(all), err
	}
	found, err := t.pageOfListing(ctx, lister{question: question, list: listAll}, o, page)
	if err != nil {
		return Holdings{}, err
	}
	list := List[Holding]{NextCursor: found.nextCursor, Zookie: found.zookie}
	list.Items = slices.Grow(list.Items, found.end-found.start)
	for _, holding := range found.holdings.Rows(found.start, found.end) {
		list.Items = append(list.Items, Holding(holding))
	}
	return Holdings{List: list, Total: found.size()}, nil
}

// withinSuffix ends the text of a question that a cursor is bound to. It is empty
// without Within, so that such a cursor also works on servers that lack the field.
func withinSuffix(within string) string {
	if within == "" {
		return ""
	}
	return fmt.Sprintf(" within %q", within)
}

func (p listingPage) ids(skipTotal bool) IDs {
	ids := IDs{
		Allowed:    make([]string, 0, min(p.end-p.start, p.allowed)),
		NextCursor: p.nextCursor,
		Zookie:     p.zookie,
	}
	if !skipTotal {
		ids.Total = p.allowed
	}
	for _, entry := range p.entries[p.start:p.end] {
		if entry.Standing&eval.Allowed != 0 {
			ids.Allowed = append(ids.Allowed, entry.ID)
		}
		if entry.Standing&eval.Conditional != 0 {
			ids.Conditional = append(ids.Conditional, entry.ID)
		}
		if entry.Standing&eval.Excluded != 0 {
			ids.Excluded = append(ids.Excluded, entry.ID)
		}
	}
	return ids
}
