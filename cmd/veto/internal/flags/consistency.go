package flags

import (
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
)

// Consistency is the flags that choose which revision answers.
type Consistency struct {
	AtLeastAsFresh  string
	AtExactSnapshot string
	FullyConsistent bool
}

// Register adds the flags to cmd.
func (c *Consistency) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&c.AtLeastAsFresh, "at-least-as-fresh", "", "see a revision no older than this `zookie`")
	set.StringVar(&c.AtExactSnapshot, "at-exact-snapshot", "", "see exactly the revision of this `zookie`")
	set.BoolVar(&c.FullyConsistent, "fully-consistent", false, "see every write that any server has acknowledged")
	cmd.MarkFlagsMutuallyExclusive("at-least-as-fresh", "at-exact-snapshot", "fully-consistent")
}

// Message gives nil if none of the flags is set. Variables can set several, and then the strictest counts.
func (c Consistency) Message() *vetov1.Consistency {
	message := new(vetov1.Consistency)
	switch {
	case c.AtExactSnapshot != "":
		message.Requirement = &vetov1.Consistency_AtExactSnapshot{AtExactSnapshot: c.AtExactSnapshot}
	case c.FullyConsistent:
		message.Requirement = &vetov1.Consistency_FullyConsistent{FullyConsistent: true}
	case c.AtLeastAsFresh != "":
		message.Requirement = &vetov1.Consistency_AtLeastAsFresh{AtLeastAsFresh: c.AtLeastAsFresh}
	default:
		return nil
	}
	return message
}
