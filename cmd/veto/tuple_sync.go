package main

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

func newTupleSyncCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "sync FILE",
		Short: "Make the stored tuples that match a filter the same as a file",
		Long: `Make the stored tuples that match a filter the same as a file, writing only the difference.

The plan comes first: "+" is added, "~" gets another caveat or time, "-" is deleted.
On a terminal you are then asked to confirm it.`,
		Example: `  veto tuple sync teams.csv --resource-type team --dry-run
  veto tuple sync teams.csv --resource-type team --relation member --reason "HR export"`,
		Args: cobra.ExactArgs(1),
		RunE: withServer(syncFile),
	}
	cmd.Flags().Bool("dry-run", false, "show the plan and write nothing")
	cmd.Flags().Bool("all", false, "use no filter: delete every tuple of the tenant that the file lacks")
	cmd.Flags().Bool("allow-empty", false, "let a file with no tuples delete all that match")
	addFilterFlags(cmd)
	addReasonFlag(cmd)
	addYesFlag(cmd)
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

func syncFile(cmd *cobra.Command, api *remote, args []string) error {
	if (filterOf(cmd) == nil) != (flagValue(cmd, "all") == "true") {
		return usageError(cmd, "sync deletes what the file lacks, so give either a filter such as --resource-type, or --all")
	}
	file, err := tuplefile.Open(args[0])
	if err != nil {
		return err
	}
	defer file.Close()
	model, err := storedSchema(cmd, api)
	if err != nil {
		return err
	}
	report := &syncReport{Writes: []string{}, Deletes: []string{}, DryRun: flagValue(cmd, "dry-run") == "true"}
	plan, err := planSync(cmd, api, file, model, report)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	if wantsJSON(cmd) {
		out.Reset(io.Discard)
	}
	for _, change := range plan {
		text := change.tuple.String()
		if change.sign == "-" {
			report.Deletes = append(report.Deletes, text)
		} else {
			report.Writes = append(report.Writes, text)
		}
		fmt.Fprintln(out, change.sign, printable(text))
	}
	if err := out.Flush(); err != nil {
		return err
	}
	summary := fmt.Sprintf("%d to write, %d to delete, %d unchanged", len(report.Writes), len(report.Deletes), report.Unchanged)
	if report.DryRun || len(plan) == 0 {
		return printResult(cmd, report, summary+"; nothing was written")
	}
	if err := confirm(cmd, summary+". Go on?"); err != nil {
		return err
	}
	if err := applySync(cmd, api, plan, model, report); err != nil {
		if report.Revisions > 0 {
			notef(cmd, "the sync stopped after %s; run it again to finish", plural(report.Revisions, "revision"))
		}
		return err
	}
	return printWritten(cmd, report, fmt.Sprintf("wrote %d and deleted %d%s; %d unchanged",
		len(report.Writes), len(report.Deletes), spanning(report.Revisions), report.Unchanged))
}

func planSync(cmd *cobra.Command, api *remote, file *tuplefile.File, model *schema.Schema, report *syncReport) ([]syncChange, error) {
	flags := filterOf(cmd)
	filter := engine.Filter{
		ResourceType: flags.GetResourceType(), Resource: flags.GetResource(), Relation: flags.GetRelation(),
		SubjectType: flags.GetSubjectType(), Subject: flags.GetSubject(), Object: flags.GetObject(),
	}
	if err := filter.Validate(); err != nil {
		return nil, err
	}
	identity := func(t engine.Tuple) [3]string { return [3]string{t.Resource, t.Relation, t.Subject} }
	wanted := map[[3]string]engine.Tuple{}
	count, err := checkFile(cmd, file, model, func(tuple engine.Tuple) error {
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
		notef(cmd, "note: %s: left out %s past expiry", file.Name, plural(listed-len(wanted), "tuple"))
	}

	var plan []syncChange
	report.Zookie, err = eachStored(cmd, api, fullyConsistent, func(stored engine.Tuple) error {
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
	if count == 0 && len(plan) > 0 && !report.DryRun && flagValue(cmd, "allow-empty") != "true" {
		return nil, errors.New(file.Name + " holds no tuples, so the sync would delete " + plural(len(plan), "tuple") + "; pass --allow-empty if you mean that")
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

func applySync(cmd *cobra.Command, api *remote, plan []syncChange, model *schema.Schema, report *syncReport) error {
	phase := engine.WriteOrder(model)
	turn := func(change syncChange) int {
		if change.lessens {
			return deleteTurns[phase(change.tuple)]
		}
		return writeTurns[phase(change.tuple)]
	}
	slices.SortStableFunc(plan, func(a, b syncChange) int { return turn(a) - turn(b) })
	progress := newProgress(cmd, "writing", len(plan), true)
	defer progress.end()
	done := 0
	for batch, err := range batches(func(yield func(engine.Tuple, error) bool) {
		for i := 0; i < len(plan) && yield(plan[i].tuple, nil); i++ {
		}
	}) {
		if err != nil {
			return err
		}
		request := &vetov1.WriteTuplesRequest{Reason: flagValue(cmd, "reason")}
		for i, tuple := range batch {
			if plan[done+i].sign == "-" {
				request.Deletes = append(request.Deletes, tuple)
			} else {
				request.Writes = append(request.Writes, tuple)
			}
		}
		reply, err := call(cmd, api.Tuple.WriteTuples, request)
		if err != nil {
			return err
		}
		done, report.Revisions, report.Zookie = done+len(batch), report.Revisions+1, reply.Zookie
		progress.add(len(batch))
	}
	return nil
}
