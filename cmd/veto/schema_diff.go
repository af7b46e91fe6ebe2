package main

import (
	"bufio"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/validation"
	"github.com/veto/veto/schema"
)

func newSchemaDiffCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "diff OLD NEW",
		Short: "Say what a change of schema does, and to whom",
		Long: `Say what a change of schema does, and to whom.

A change is safe, changes meaning (answers may differ), or is breaking (a tuple or
a question stops being valid). Exit status: 1 on a breaking change.`,
		Example: `  veto schema diff old.veto new.veto
  veto schema read | veto schema diff - new.veto --tuples tuples.txt`,
		Args: cobra.ExactArgs(2),
		RunE: diffSchemas,
	}
	cmd.Flags().String("tuples", "", "simulate the change on the tuples in this `file`, and list who gains and who loses")
	cmd.Flags().String("context", "", "caveat context for the simulation, as a `JSON` object")
	return cmd
}

func diffSchemas(cmd *cobra.Command, paths []string) error {
	var schemas [2]*schema.Schema
	for i, path := range paths {
		var err error
		if schemas[i], err = compileSchema(path); err != nil {
			return err
		}
	}
	simulation, err := simulateChange(cmd, schemas)
	if err != nil {
		return err
	}
	changes := schema.Diff(schemas[0], schemas[1])
	breaking := len(changes) > 0 && changes[0].Impact == schema.Breaking
	if wantsJSON(cmd) {
		list := []map[string]string{}
		for _, change := range changes {
			list = append(list, map[string]string{"impact": change.Impact.String(), "message": change.Message})
		}
		err = printJSON(cmd.OutOrStdout(), map[string]any{"changes": list, "breaking": breaking, "simulation": simulation})
	} else if printSchemaChanges(cmd.OutOrStdout(), changes); simulation != nil {
		err = printSimulation(cmd.OutOrStdout(), simulation)
	}
	if err == nil && breaking {
		return errNo
	}
	return err
}

// simulateChange returns nil without --tuples.
func simulateChange(cmd *cobra.Command, schemas [2]*schema.Schema) (*validation.Simulation, error) {
	values, err := schema.ParseContext(flagValue(cmd, "context"))
	if err != nil || flagValue(cmd, "tuples") == "" {
		return nil, err
	}
	tuples, notes, err := validation.LoadTuples(flagValue(cmd, "tuples"), func(tuple engine.Tuple) error {
		if engine.ValidateTuple(schemas[1], tuple) == nil {
			return nil // it may be one that the change is to come with
		}
		return engine.ValidateTuple(schemas[0], tuple)
	})
	for _, note := range notes {
		notef(cmd, "note: %s", note)
	}
	if err != nil {
		return nil, err
	}
	return validation.Simulate(cmd.Context(), schemas, tuples, engine.Options{Context: values})
}

func printSchemaChanges(out io.Writer, changes []schema.Change) {
	if len(changes) == 0 {
		fmt.Fprintln(out, "no changes")
	}
	colours := map[schema.Impact]string{schema.Safe: green, schema.ChangesMeaning: yellow, schema.Breaking: red}
	for _, change := range changes {
		fmt.Fprintf(out, "%s: %s\n", paint(out, colours[change.Impact], change.Impact.String()), printable(change.Message))
	}
}

func printSimulation(to io.Writer, simulation *validation.Simulation) error {
	out := bufio.NewWriter(to)
	if orphans := simulation.Orphans; len(orphans) > 0 {
		fmt.Fprintf(out, "%s would be orphaned, such as %s\n", plural(len(orphans), "tuple"), printable(orphans[0]))
	}
	list := func(sign, verb string, shifts []validation.Shift) {
		for _, shift := range shifts {
			line := fmt.Sprintf("%s %s %s %s on %s", sign, shift.Subject, verb, shift.Permission, shift.Resource)
			if shift.Conditional {
				line += ", depending on context"
			}
			fmt.Fprintln(out, printable(line))
		}
	}
	list("+", "gains", simulation.Gains)
	list("-", "loses", simulation.Losses)
	if len(simulation.Gains)+len(simulation.Losses) == 0 {
		fmt.Fprintln(out, "everyone's permissions stay the same")
	}
	return out.Flush()
}
