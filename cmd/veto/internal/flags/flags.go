// Package flags holds the flag types and the groups of flags that several commands take.
package flags

import (
	"github.com/spf13/cobra"

	"github.com/veto/veto/engine"
)

// Optional gives nil for a flag that is not set. A flag cannot be set to "": see [ReadVariables].
func Optional(value string) *string {
	if value == "" {
		return nil
	}
	return &value
}

// Reason adds --reason to cmd.
func Reason(cmd *cobra.Command, reason *string) {
	cmd.Flags().StringVar(reason, "reason", "", "why, for the audit")
}

// Actor adds --as to cmd.
func Actor(cmd *cobra.Command, actor *string) {
	cmd.Flags().StringVar(actor, "as", "", "act on the authority of this `subject`, who must manage what is changed")
}

// Yes adds --yes to cmd.
func Yes(cmd *cobra.Command, yes *bool) {
	cmd.Flags().BoolVarP(yes, "yes", "y", false, "do not ask on a terminal")
}

// ListFormat adds the --format of a list to cmd.
func ListFormat(cmd *cobra.Command, format *string) {
	cmd.Flags().StringVar(format, "format", "", "table (the default), json or csv")
}

// PageSize adds --page-size to cmd.
func PageSize(cmd *cobra.Command, size *int32) {
	cmd.Flags().Int32Var(size, "page-size", engine.MaxPageSize, "how many to fetch at a time; all pages are printed")
}

// Datastore adds --datastore to cmd.
func Datastore(cmd *cobra.Command, datastore *string) {
	cmd.Flags().StringVar(datastore, "datastore", "veto.db",
		"a SQLite `file`, or a postgres:// URL of PostgreSQL or CockroachDB")
}

// History is the flags that choose records of the change audit or of the decision log.
type History struct {
	Resource   string
	Subject    string
	Since      PastTime
	Until      PastTime
	Descending bool
}

// Register adds the flags to cmd.
func (h *History) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&h.Resource, "resource", "", "only records about this `type:id`")
	set.StringVar(&h.Subject, "subject", "", "only records about this `subject`")
	set.Var(&h.Since, "since", "from this time (2030-01-31), or this long ago (24h, 7d)")
	set.Var(&h.Until, "until", "before this time, or this long ago")
	set.BoolVar(&h.Descending, "descending", false, "newest first")
}
