package main

import (
	"context"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/validation"
	"github.com/veto/veto/schema"
)

type schemaDiff struct {
	*command.Env
	input      input.Flags
	tuplesPath string
	context    string
}

func newSchemaDiffCommand(env *command.Env) *cobra.Command {
	c := &schemaDiff{Env: env}
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Say what a change of schema does, and to whom",
		Long: `Say what a change of schema does, and to whom.

A change is safe, changes meaning (answers may differ), or is breaking (a tuple or
a question stops being valid). Exit status: 1 on a breaking change.`,
		Example: `  veto schema diff old.veto new.veto
  veto schema read | veto schema diff - new.veto --tuples tuples.txt`,
		Args: cobra.ExactArgs(2),
		RunE: command.Run(c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.tuplesPath, "tuples", "",
		"simulate the change on the tuples in this `file`, and list who gains and who loses")
	set.StringVar(&c.context, "context", "", "caveat context for the simulation, as a `JSON` object")
	c.input.Register(cmd)
	return cmd
}

func (c *schemaDiff) run(ctx context.Context, paths []string) error {
	before, err := input.JudgeSchema(paths[0])
	if err != nil {
		return err
	}
	after, err := input.JudgeSchema(paths[1])
	if err != nil {
		return err
	}
	simulation, err := c.simulate(ctx, before, after)
	if err != nil {
		return err
	}
	changes := schema.Diff(before, after)
	breaking := slices.ContainsFunc(changes, func(change schema.Change) bool { return change.Impact == schema.Breaking })
	if c.Out.JSON {
		result := map[string]any{"changes": changesJSON(changes), "breaking": breaking, "simulation": simulation}
		if err := c.Out.PrintJSON(result); err != nil {
			return err
		}
	} else {
		c.Out.SchemaChanges(changes)
		c.printSimulation(simulation)
	}
	if breaking {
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
func (c *schemaDiff) simulate(ctx context.Context, before, after *schema.Schema) (*validation.Simulation, error) {
	caveatContext, err := schema.ParseContext(c.context)
	if err != nil || c.tuplesPath == "" {
		return nil, err
	}
	tuples, notes, err := validation.LoadTuples(c.tuplesPath, c.input.Options, func(tuple engine.Tuple) error {
		if engine.ValidateTuple(after, tuple) == nil {
			return nil // It may be one that is written along with the change.
		}
		return engine.ValidateTuple(before, tuple)
	})
	for _, note := range notes {
		c.Out.Notef("note: %s", note)
	}
	if err != nil {
		return nil, err
	}
	return validation.Simulate(ctx, [2]*schema.Schema{before, after}, tuples, engine.Options{Context: caveatContext})
}

func (c *schemaDiff) printSimulation(simulation *validation.Simulation) {
	if simulation == nil {
		return
	}
	if orphans := simulation.Orphans; len(orphans) > 0 {
		c.Out.Linef("%s would be orphaned, such as %s", output.Plural(len(orphans), "tuple"), orphans[0])
	}
	c.printShifts("+", "gains", simulation.Gains)
	c.printShifts("-", "loses", simulation.Losses)
	if len(simulation.Gains)+len(simulation.Losses) == 0 {
		c.Out.Line("everyone's permissions stay the same")
	}
}

func (c *schemaDiff) printShifts(sign, verb string, shifts []validation.Shift) {
	for _, shift := range shifts {
		line := fmt.Sprintf("%s %s %s %s on %s", sign, shift.Subject, verb, shift.Permission, shift.Resource)
		if shift.Conditional {
			line += ", depending on context"
		}
		c.Out.Line(line)
	}
}
