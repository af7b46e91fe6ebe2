// Package preview shows who gains and who loses by a write: on request, before a question, or as a warning.
package preview

import (
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
)

// Flags are --dry-run and --no-new-access. A write's request carries them under the same names.
type Flags struct {
	DryRun      bool
	NoNewAccess bool
}

// Register adds the flags to cmd.
func (f *Flags) Register(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.DryRun, "dry-run", false, "make every check, show who gains and who loses, and write nothing")
	cmd.Flags().BoolVar(&f.NoNewAccess, "no-new-access", false, "refuse, with exit status 1, if anyone would gain access")
}

// Reply is the reply of a write that can be previewed.
type Reply interface {
	GetZookie() string
	GetAccess() *vetov1.Access
}

// Report prints the reply of a write. planned sums a dry run up, as in "would delete 2 tuples", and done sums up a
// write that was made.
func (f Flags) Report(out *output.Printer, reply Reply, planned, done string) error {
	if !f.DryRun {
		return out.Written(reply, done)
	}
	if !out.JSON {
		Print(out, reply.GetAccess())
	}
	return out.Result(reply, planned+"; nothing was written")
}

// Guard is the flags of a write that removes more than its arguments name, and so can lift a deny unnoticed.
type Guard struct {
	Flags
	yes bool
}

// Register adds the flags to cmd.
func (g *Guard) Register(cmd *cobra.Command) {
	g.Flags.Register(cmd)
	flags.Yes(cmd, &g.yes)
}

// Asks reports whether a person will be asked before the write.
func (g Guard) Asks(out *output.Printer) bool { return !g.yes && out.CanAsk() }

// Confirm shows the preview and asks the question, if there is a person to ask.
func (g Guard) Confirm(out *output.Printer, access *vetov1.Access, question string) error {
	if !g.Asks(out) {
		return nil
	}
	Note(out, access, rowsBeforeQuestion)
	return out.Confirm(question)
}

// Warn follows a write that nobody was asked about, and says so if its preview had a gain or was cut short.
func (g Guard) Warn(out *output.Printer, access *vetov1.Access) {
	if g.Asks(out) || g.NoNewAccess {
		return
	}
	changes := access.GetChanges()
	switch {
	case access.GetGained() > 0 && len(changes) > 0:
		out.Notef("warning: this gave new access (%s), such as: %s; --no-new-access refuses such a write",
			count(access, access.GetGained(), "gain", "gains"), describe(changes[0]))
	case !access.GetComplete():
		out.Notef("warning: the preview did not finish, so this may have given new access")
	}
}

// Run makes a write under a guard. It calls write with DryRun set to get the preview, and then with the user's flags.
// planned and done sum a reply up, as for [Flags.Report].
func Run[R Reply](out *output.Printer, g Guard, write func(Flags) (R, error), planned, done func(R) string) error {
	if g.DryRun || (g.NoNewAccess && !g.Asks(out)) {
		// There is nothing to ask and nothing to warn of, so one call is enough.
		reply, err := write(g.Flags)
		if err != nil {
			return err
		}
		return g.Report(out, reply, planned(reply), done(reply))
	}
	plan, err := write(Flags{DryRun: true, NoNewAccess: g.NoNewAccess})
	if err != nil && g.Asks(out) {
		return err
	}
	// A script goes ahead without a preview, so that it can still revoke on a server that cannot make one.
	if err == nil {
		if err := g.Confirm(out, plan.GetAccess(), "This "+planned(plan)+". Go on?"); err != nil {
			return err
		}
	}
	reply, err := write(g.Flags)
	if err != nil {
		return err
	}
	g.Warn(out, plan.GetAccess())
	return out.Written(reply, done(reply))
}
