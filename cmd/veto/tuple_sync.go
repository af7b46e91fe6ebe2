package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/preview"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/tuple/tuplefile"
)

type tupleSync struct {
	*command.Env
	input      input.Flags
	filter     flags.Filter
	all        bool
	allowEmpty bool
	guard      preview.Guard
	reason     string
}

func newTupleSyncCommand(env *command.Env) *cobra.Command {
	c := &tupleSync{Env: env}
	cmd := &cobra.Command{
		Use:   "sync FILE",
		Short: "Make the stored tuples that match a filter the same as a file",
		Long: `Make the stored tuples that match a filter the same as a file, writing only the difference, all or nothing.

The plan comes first: "+" is added, "~" gets another caveat or time, "-" is deleted.
On a terminal you are then shown who gains and who loses, and asked to confirm.
No more is done than the plan showed.`,
		Example: `  veto tuple sync teams.csv --resource-type team --dry-run
  veto tuple sync teams.csv --resource-type team --relation member --reason "HR export"`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.BoolVar(&c.all, "all", false, "use no filter: delete every tuple of the tenant that the file lacks")
	set.BoolVar(&c.allowEmpty, "allow-empty", false, "let a file with no tuples delete all that match")
	c.filter.Register(cmd)
	c.guard.Register(cmd)
	flags.Reason(cmd, &c.reason)
	c.input.Register(cmd)
	return cmd
}

func (c *tupleSync) run(ctx context.Context, server *remote.Server, args []string) error {
	if c.filter.IsSet() == c.all {
		return exit.Usagef("sync deletes what the file lacks, so give either a filter such as --resource-type, or --all")
	}
	file, err := c.input.Open(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	count, err := c.checkFile(ctx, server, file)
	if err != nil {
		return err
	}
	upload := remote.Upload{Out: c.Out, File: file, Count: count}

	// A sync that the guard against an empty file refuses has no plan to show.
	guardsEmptyFile := count == 0 && !c.allowEmpty && !c.guard.DryRun
	planned := new(syncReport)
	defer planned.close()
	plan, err := server.SyncFile(ctx, upload, c.request(true, ""), func(change *vetov1.SyncChange) error {
		if guardsEmptyFile {
			return nil
		}
		return c.show(change, planned)
	})
	if err != nil {
		return err
	}
	counts := plan.Summary
	if guardsEmptyFile && counts.Deletes > 0 {
		return fmt.Errorf("%s holds no tuples, so the sync would delete %s; pass --allow-empty if you mean that",
			file.Name, output.Plural(counts.Deletes, "tuple"))
	}
	if counts.Expired > 0 {
		c.Out.Notef("note: %s: left out %s past expiry", file.Name, output.Plural(counts.Expired, "tuple"))
	}
	summary := fmt.Sprintf("%d to write, %d to delete, %d unchanged", counts.Writes, counts.Deletes, counts.Unchanged)
	if c.guard.DryRun || counts.Writes+counts.Deletes == 0 {
		return c.finishWithoutWriting(plan, planned, summary)
	}
	if err := c.guard.Confirm(c.Out, plan.Access, summary+". Go on?"); err != nil {
		return err
	}
	return c.apply(ctx, server, upload, plan)
}

// checkFile finds every faulty line before anything is sent, since the server could name only the first, and no line.
func (c *tupleSync) checkFile(ctx context.Context, server *remote.Server, file *tuplefile.File) (int, error) {
	stored, err := server.StoredSchema(ctx)
	if err != nil {
		return 0, err
	}
	if err := c.filter.Validate(); err != nil {
		return 0, err
	}
	names := oldnames.Translator{Schema: stored}
	filter, err := names.Filter(c.filter.Filter)
	if err != nil {
		return 0, err
	}
	return input.CheckFile(c.Out, file, stored, func(tuple engine.Tuple) error {
		if !filter.Matches(tuple) {
			return fmt.Errorf("%s is outside the filter", tuple)
		}
		return input.CheckSendable(tuple)
	})
}

func (c *tupleSync) request(dryRun bool, planZookie string) *vetov1.SyncTuplesRequest {
	return &vetov1.SyncTuplesRequest{
		Filter:      c.filter.Message(),
		All:         c.all,
		AllowEmpty:  c.allowEmpty,
		DryRun:      dryRun,
		NoNewAccess: c.guard.NoNewAccess,
		PlanZookie:  flags.Optional(planZookie),
		Reason:      c.reason,
	}
}

// show prints one line of the plan, or under --json keeps it for the report.
func (c *tupleSync) show(change *vetov1.SyncChange, report *syncReport) error {
	switch {
	case c.Out.JSON:
		return report.add(change)
	case change.Before == nil:
		c.Out.Line("+ ", output.Tuple(change.After))
	case change.After == nil:
		c.Out.Line("- ", output.Tuple(change.Before))
	default:
		c.Out.Line("~ ", output.Tuple(change.After))
	}
	return nil
}

func (c *tupleSync) finishWithoutWriting(plan *vetov1.SyncTuplesResponse, report *syncReport, summary string) error {
	if c.Out.JSON {
		return report.print(c.Out, plan, c.guard.DryRun)
	}
	if c.guard.DryRun {
		// This goes to standard error, so that standard output holds the plan alone.
		preview.Note(c.Out, plan.Access, engine.MaxAccessChanges)
	}
	c.Out.Line(summary, "; nothing was written")
	return nil
}

func (c *tupleSync) apply(
	ctx context.Context, server *remote.Server, upload remote.Upload, plan *vetov1.SyncTuplesResponse,
) error {
	if err := c.Out.Flush(); err != nil {
		return err // A plan that could not be shown is not carried out.
	}
	committed := new(syncReport)
	defer committed.close()
	reply, err := server.SyncFile(ctx, upload, c.request(false, plan.Zookie), func(change *vetov1.SyncChange) error {
		if !c.Out.JSON {
			return nil
		}
		return committed.add(change)
	})
	if err != nil {
		return err
	}
	c.guard.Warn(c.Out, plan.Access)
	counts := reply.Summary
	if counts.Writes != plan.Summary.Writes || counts.Deletes != plan.Summary.Deletes {
		c.Out.Notef("note: some tuples changed after the plan was made, and were left as they are")
	}
	if c.Out.JSON {
		return committed.print(c.Out, reply, false)
	}
	summary := fmt.Sprintf("wrote %d and deleted %d; %d unchanged", counts.Writes, counts.Deletes, counts.Unchanged)
	return c.Out.Written(reply, summary)
}

// syncReport gathers what --json prints. The server sends writes and deletes mixed, and the report lists them apart.
type syncReport struct{ writes, deletes output.JSONList }

func (r *syncReport) add(change *vetov1.SyncChange) error {
	if change.After == nil {
		return r.deletes.Add(output.Tuple(change.Before))
	}
	return r.writes.Add(output.Tuple(change.After))
}

func (r *syncReport) close() {
	r.writes.Close()
	r.deletes.Close()
}

func (r *syncReport) print(out *output.Printer, reply *vetov1.SyncTuplesResponse, dryRun bool) error {
	revisions := 0
	if !dryRun && reply.Summary.Writes+reply.Summary.Deletes > 0 {
		revisions = 1
	}
	members := []output.Member{
		{Name: "writes", Value: &r.writes},
		{Name: "deletes", Value: &r.deletes},
		{Name: "unchanged", Value: reply.Summary.Unchanged},
		{Name: "dryRun", Value: dryRun},
		{Name: "revisions", Value: revisions},
		{Name: "zookie", Value: reply.Zookie},
	}
	if dryRun && reply.Access != nil {
		members = append(members, output.Member{Name: "access", Value: reply.Access})
	}
	return out.PrintObject(members...)
}
