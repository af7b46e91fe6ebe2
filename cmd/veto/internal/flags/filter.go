package flags

import (
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// Filter is the flags that choose tuples.
type Filter struct{ engine.Filter }

// Register adds the flags to cmd.
func (f *Filter) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.ResourceType, "resource-type", "", "only tuples on resources of this `type`")
	set.StringVar(&f.Resource, "resource", "", "only tuples on this `type:id`")
	set.StringVar(&f.Relation, "relation", "", "only tuples of this `relation`")
	set.StringVar(&f.SubjectType, "subject-type", "", "only tuples with subjects of this `type`")
	set.StringVar(&f.Subject, "subject", "", "only tuples with this `subject`")
	set.StringVar(&f.Object, "object", "", "only tuples with this `type:id` as resource or subject")
}

// IsSet reports whether any of the flags is set.
func (f *Filter) IsSet() bool { return f.Filter != engine.Filter{} }

// Message gives nil if none of the flags is set.
func (f *Filter) Message() *vetov1.Filter {
	if !f.IsSet() {
		return nil
	}
	return &vetov1.Filter{
		ResourceType: Optional(f.ResourceType),
		Resource:     Optional(f.Resource),
		Relation:     Optional(f.Relation),
		SubjectType:  Optional(f.SubjectType),
		Subject:      Optional(f.Subject),
		Object:       Optional(f.Object),
	}
}
