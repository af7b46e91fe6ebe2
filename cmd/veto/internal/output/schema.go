package output

import "github.com/veto/veto/schema"

var impactColours = map[schema.Impact]Colour{schema.Safe: Green, schema.ChangesMeaning: Yellow, schema.Breaking: Red}

// SchemaChanges prints one line for each difference between two schemas.
func (p *Printer) SchemaChanges(changes []schema.Change) {
	if len(changes) == 0 {
		p.Line("no changes")
	}
	for _, change := range changes {
		p.Line(impactColours[change.Impact].Paint(change.Impact.String()), ": ", change.Message)
	}
}
