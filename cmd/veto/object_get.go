package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type objectGet struct {
	*command.Env
	consistency flags.Consistency
}

func newObjectGetCommand(env *command.Env) *cobra.Command {
	c := &objectGet{Env: env}
	cmd := &cobra.Command{
		Use:   "get OBJECT...",
		Short: "Print the records of objects; exit 1 if one does not exist",
		Example: `  veto object get team:ml
  veto object get user:alice user:bob --json`,
		Args: cobra.MinimumNArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	c.consistency.Register(cmd)
	return cmd
}

func (c *objectGet) run(ctx context.Context, server *remote.Server, args []string) error {
	request := &vetov1.GetObjectsRequest{Objects: args, Consistency: c.consistency.Message()}
	reply, err := remote.Call(ctx, server.Object.GetObjects, request)
	if err != nil {
		return err
	}
	var absent []string
	for _, object := range reply.Objects {
		if !object.Exists {
			absent = append(absent, object.Object)
		} else if !c.Out.JSON {
			c.print(object)
		}
	}
	if c.Out.JSON {
		if err := c.Out.PrintJSON(reply); err != nil {
			return err
		}
	}
	if len(absent) > 0 {
		return exit.Refusal{Cause: fmt.Errorf("no record or tuple names %s", strings.Join(absent, ", "))}
	}
	return nil
}

func (c *objectGet) print(object *vetov1.Object) {
	c.Out.Line(object.Object)
	if object.CreatedAt == nil {
		c.Out.Line("  no record; tuples name it")
		return
	}
	field := func(name, value string) {
		for line := range strings.Lines(value) {
			c.Out.Linef("  %-12s %s", name, strings.TrimSuffix(line, "\n"))
			name = ""
		}
	}
	field("name", object.Name)
	field("description", object.Description)
	for _, label := range output.LabelPairs(object) {
		field("label", label)
	}
	field("created", output.Time(object.CreatedAt))
	field("created by", object.CreatedBy)
}
