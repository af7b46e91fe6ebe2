package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

type tupleSync struct {
	*command.Env
	filter     flags.Filter
	all        bool
	allowEmpty bool
	dryRun     bool
	yes        bool
	reason     string
}

func newTupleSyncCommand(env *command.Env) *cobra.Command {
	c := &tupleSync{Env: env}
	cmd := &cobra.Command{
		Use:   "sync FILE",
		Short: "Make the stored tuples that match a filter the same as a file",
		Long: `Make the stored tuples that match a filter the same as a file, writing only the difference.

The plan comes first: "+" is added, "~" gets another caveat or time, "-" is deleted.
On a terminal you are then asked to confirm it.`,
		Example: `  veto tuple sync teams.csv --resource-type team --dry-run
  veto tuple sync teams.csv --resource-type team --relation member --reason "HR export"`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	cmd.Flags().BoolVar(&c.dryRun, "dry-run", false, "show the plan and write nothing")
	cmd.Flags().BoolVar(&c.all, "all", false, "use no filter: delete every tuple of the tenant that the file lacks")
	cmd.Flags().BoolVar(&c.allowEmpty, "allow-empty", false, "let a file with no tuples delete all that match")
	c.filter.Register(cmd)
	flags.Reason(cmd, &c.reason)
	flags.Yes(cmd, &c.yes)
	return cmd
}

// syncChange is one line of a plan.
type syncChange struct {
	sign  string // "+", "~" or "-"
	tuple engine.Tuple
	// lessens is set for a delete, and for a change to a tuple that surely counts now.
	lessens bool
}

// syncReport is what --json prints.
type syncReport struct {
	Writes    []string `json:"writes"`
	Deletes   []string `json:"deletes"`
	Unchanged int      `json:"unchanged"`
	DryRun    bool     `json:"dryRun"`
	Revisions int      `json:"revisions"`
	Zookie    string   `json:"zookie"`
}

func (r *syncReport) GetZookie() string { return r.Zookie }

func (c *tupleSync) run(ctx context.Context, server *remote.Server, args []string) error {
	if c.filter.IsSet() == c.all {
		return exit.Usagef("sync deletes what the file lacks, so give either a filter such as --resource-type, or --all")
	}
	file, err := input.OpenTuples(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	model, err := server.StoredSchema(ctx)
	if err != nil {
		return err
	}
	report := &syncReport{Writes: []string{}, Deletes: []string{}, DryRun: c.dryRun}
	plan, err := c.plan(ctx, server, file, model, report)
	if err != nil {
		return err
	}
	for _, change := range plan {
		text := change.tuple.String()
		if change.sign == "-" {
			report.Deletes = append(report.Deletes, text)
		} else {
			report.Writes = append(report.Writes, text)
		}
		if !c.Out.JSON {
			c.Out.Line(change.sign, " ", text)
		}
	}
	if err := c.Out.Flush(); err != nil {
		return err
	}
	summary := fmt.Sprintf("%d to write, %d to delete, %d unchanged", len(report.Writes), len(report.Deletes), report.Unchanged)
	if report.DryRun || len(plan) == 0 {
		return c.Out.Result(report, summary+"; nothing was written")
	}
	if !c.yes {
		if err := c.Out.Confirm(summary + ". Go on?"); err != nil {
			return err
		}
	}
	if err := c.apply(ctx, server, plan, model, report); err != nil {
		if report.Revisions > 0 {
			c.Out.Notef("the sync stopped after %s; run it again to finish", output.Plural(report.Revisions, "revision"))
		}
		return err
	}
	return c.Out.Written(report, fmt.Sprintf("wrote %d and deleted %d%s; %d unchanged",
		len(report.Writes), len(report.Deletes), spanning(report.Revisions), report.Unchanged))
}

func (c *tupleSync) plan(ctx context.Context, server *remote.Server, file *tuplefile.File, model *schema.Schema, report *syncReport) ([]syncChange, error) {
	filter := c.filter.Filter
	if err := filter.Validate(); err != nil {
		return nil, err
	}
	identity := func(t engine.Tuple) [3]string { return [3]string{t.Resource, t.Relation, t.Subject} }
	wanted := map[[3]string]engine.Tuple{}
	count, err := input.CheckFile(c.Out, file, model, func(tuple engine.Tuple) error {
		if !filter.Matches(tuple) {
			return fmt.Errorf("%s is outside the filter", tuple)
		}
		// The trip through the wire form spells a context as the server will.
		message, err := wire.EncodeTuple(tuple)
		if err == nil {
			tuple, err = wire.DecodeTuple(message)
		}
		wanted[identity(tuple)] = tuple
		return err
	})
	if err != nil {
		return nil, err
	}
	now, listed := time.Now(), len(wanted)
	maps.DeleteFunc(wanted, func(_ [3]string, t engine.Tuple) bool { return !t.ExpiresAt.IsZero() && !t.ExpiresAt.After(now) })
	if len(wanted) < listed {
		c.Out.Notef("note: %s: left out %s past expiry", file.Name, output.Plural(listed-len(wanted), "tuple"))
	}

	var plan []syncChange
	newest := flags.Consistency{FullyConsistent: true}
	request := &vetov1.ExportTuplesRequest{Filter: c.filter.Message(), Consistency: newest.Message()}
	report.Zookie, err = server.Export(ctx, request, func(stored engine.Tuple) error {
		switch tuple, ok := wanted[identity(stored)]; {
		case !ok:
			plan = append(plan, syncChange{"-", stored, true})
		case tuple.Canonical() != stored.Canonical():
			plan = append(plan, syncChange{"~", tuple, stored.Caveat == "" && !stored.StartsAt.After(now)})
		default:
			report.Unchanged++
		}
		delete(wanted, identity(stored))
		return nil
	})
	if err != nil {
		return nil, err
	}
	if count == 0 && len(plan) > 0 && !report.DryRun && !c.allowEmpty {
		return nil, errors.New(file.Name + " holds no tuples, so the sync would delete " + output.Plural(len(plan), "tuple") + "; pass --allow-empty if you mean that")
	}
	for _, tuple := range wanted {
		plan = append(plan, syncChange{"+", tuple, false})
	}
	slices.SortFunc(plan, func(a, b syncChange) int {
		return cmp.Or(cmp.Compare(a.tuple.Resource, b.tuple.Resource), cmp.Compare(a.tuple.Relation, b.tuple.Relation), cmp.Compare(a.tuple.Subject, b.tuple.Subject))
	})
	return plan, nil
}

// When a sync spans revisions, these are the turns of each of engine.WriteOrder's
// phases. New denies come first and old ones go last. Old grants go before any
// membership changes and new ones come after, so that neither meets the other's members.
var (
	writeTurns  = [engine.Phases]int{0, 2, 3, 6}
	deleteTurns = [engine.Phases]int{7, 5, 4, 1}
)

func (c *tupleSync) apply(ctx context.Context, server *remote.Server, plan []syncChange, model *schema.Schema, report *syncReport) error {
	phase := engine.WriteOrder(model)
	turn := func(change syncChange) int {
		if change.lessens {
			return deleteTurns[phase(change.tuple)]
		}
		return writeTurns[phase(change.tuple)]
	}
	slices.SortStableFunc(plan, func(a, b syncChange) int { return turn(a) - turn(b) })
	progress := c.Out.Progress("writing", len(plan))
	defer progress.End()
	done := 0
	for batch, err := range remote.Batches(func(yield func(engine.Tuple, error) bool) {
		for i := 0; i < len(plan) && yield(plan[i].tuple, nil); i++ {
		}
	}) {
		if err != nil {
			return err
		}
		request := &vetov1.WriteTuplesRequest{Reason: c.reason}
		for i, tuple := range batch {
			if plan[done+i].sign == "-" {
				request.Deletes = append(request.Deletes, tuple)
			} else {
				request.Writes = append(request.Writes, tuple)
			}
		}
		reply, err := remote.Call(ctx, server.Tuple.WriteTuples, request)
		if err != nil {
			return err
		}
		done, report.Revisions, report.Zookie = done+len(batch), report.Revisions+1, reply.Zookie
		progress.Add(len(batch))
	}
	return nil
}

func spanning(revisions int) string {
	if revisions < 2 {
		return ""
	}
	return fmt.Sprintf(" over %d revisions, denies and memberships first", revisions)
}
