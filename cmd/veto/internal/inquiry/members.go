package inquiry

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// NoteMembers follows a lookup that found nothing. If its subject is a group such as team:ml,
// the grants are probably to team:ml#member. A key that may not read the schema gets no note.
func (i Inquiry) NoteMembers(ctx context.Context, out *output.Printer, subject string) {
	if out.JSON || strings.Contains(subject, "#") || strings.HasSuffix(subject, ":*") {
		return
	}
	model, err := i.schema(ctx)
	if err != nil {
		return
	}
	var usersets []string
	for _, relation := range usersetRelations(model, model.CurrentName(tuple.TypeOf(subject))) {
		usersets = append(usersets, subject+"#"+relation)
	}
	if len(usersets) > 0 {
		out.Notef("note: %s itself holds nothing here; for what it gives to those in it, ask about %s",
			subject, strings.Join(usersets, " or "))
	}
}

// usersetRelations returns the relations of a type that the schema allows in a subject, sorted.
func usersetRelations(model *schema.Schema, typ string) []string {
	var names []string
	for _, definition := range model.Definitions {
		for _, relation := range definition.Relations {
			for _, subject := range relation.Subjects {
				if subject.Relation != nil && subject.Definition.Name == typ {
					names = append(names, subject.Relation.Name)
				}
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
