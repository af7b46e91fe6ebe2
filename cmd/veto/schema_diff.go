package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/simulation"
	"github.com/veto/veto/schema"
)

type schemaDiff struct {
	*command.Env
	input       input.Flags
	tuplesPath  string
	context     string
	noNewAccess bool
}

func newSchemaDiffCommand(env *command.Env) *cobra.Command {
	c := &schemaDiff{Env: env}
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Say what a change of schema does, and to whom",
		Long: `Say what a change of schema does, and to whom.

A change is safe, changes meaning (answers may differ), or is breaking (a tuple or
a question stops being valid).

Exit status: 1 on a breaking change, and with --no-new-access on a gain too.`,
		Example: `  veto schema diff old.veto new.veto
  veto schema read | veto schema diff - new.veto --tuples tuples.txt --no-new-access`,
		Args: cobra.ExactArgs(2),
		RunE: command.Run(c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.tuplesPath, "tuples", "",
		"simulate the change on the tuples in this `file`, and list who gains and who loses")
	set.StringVar(&c.context, "context", "", "caveat context for the simulation, as a `JSON` object")
	set.BoolVar(&c.noNewAccess, "no-new-access", false, "with --tuples, exit with status 1 if anyone gains access")
	c.input.Register(cmd)
	return cmd
}

func (c *schemaDiff) run(ctx context.Context, paths []string) error {
	if c.noNewAccess && c.tuplesPath == "" {
		return exit.Usagef("--no-new-access needs --tuples, to know who there is")
	}
	before, err := input.JudgeSchema(paths[0])
	if err != nil {
		return err
	}
	after, err := input.JudgeSchema(paths[1])
	if err != nil {
		return err
	}
	simulated, err := c.simulate(ctx, before, after)
	if err != nil {
		return err
	}
	changes := schema.Diff(before, after)
	breaking := slices.ContainsFunc(changes, func(change schema.Change) bool { return change.Impact == schema.Breaking })
	if c.Out.JSON {
		result := map[string]any{"changes": changesJSON(changes), "breaking": breaking, "simulation": simulated}
		if err := c.Out.PrintJSON(result); err != nil {
			return err
		}
	} else {
		c.Out.SchemaChanges(changes)
		c.printSimulation(simulated)
	}
	switch {
	case c.noNewAccess && len(simulated.Gains) > 0:
		gains := output.Plural(len(simulated.Gains), "gain")
		return exit.Refusal{Cause: fmt.Errorf("the change gives new access (%s), which --no-new-access refuses", gains)}
	case breaking:
		return exit.ErrNo
	}
	return nil
}

func changesJSON(changes []schema.Change) []map[string]string {
	list := []map[string]string{}
	for _, change := range changes {
		list = append(list, map[string]string{"impact": change.Impact.String(), "message": change.Message})
	}
	return list
}

// simulate returns nil without --tuples.
func (c *schemaDiff) simulate(ctx context.Context, before, after *schema.Schema) (*simulation.Result, error) {
	caveatContext, err := schema.ParseContext(c.context)
	if err != nil || c.tuplesPath == "" {
		return nil, err
	}
	file, err := c.input.Open(c.tuplesPath)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	change := simulation.Change{Before: before, After: after}
	_, err = file.Check(change.Add)
	for _, note := range file.Notes {
		c.Out.Notef("note: %s", note)
	}
	if err != nil {
		return nil, err
	}
	return change.Run(ctx, caveatContext)
}

func (c *schemaDiff) printSimulation(simulated *simulation.Result) {
	if simulated == nil {
		return
	}
	if orphans := simulated.Orphans; len(orphans) > 0 {
		c.Out.Linef("%s would be orphaned, such as %s", output.Plural(len(orphans), "tuple"), orphans[0])
	}
	c.printShifts("+", "gains", simulated.Gains)
	c.printShifts("-", "loses", simulated.Losses)
	if len(simulated.Gains)+len(simulated.Losses) == 0 {
		c.Out.Line("everyone's permissions stay the same")
	}
}

func (c *schemaDiff) printShifts(sign, verb string, shifts []simulation.Shift) {
	for _, shift := range shifts {
		line := fmt.Sprintf("%s %s %s %s on %s", sign, shift.Subject, verb, shift.Permission, shift.Resource)
		if !shift.StartsAt.IsZero() {
			line += ", from " + shift.StartsAt.Format(time.RFC3339)
		}
		if shift.Conditional {
			line += ", depending on context"
		}
		c.Out.Line(line)
	}
}
