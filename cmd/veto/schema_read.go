package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type schemaRead struct {
	*command.Env
	consistency flags.Consistency
}

func newSchemaReadCommand(env *command.Env) *cobra.Command {
	c := &schemaRead{Env: env}
	cmd := &cobra.Command{
		Use:   "read",
		Short: "Print the tenant's schema",
		Example: `  veto schema read > schema.veto
  veto schema read --json | jq -r .zookie`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	c.consistency.Register(cmd)
	return cmd
}

func (c *schemaRead) run(ctx context.Context, server *remote.Server, _ []string) error {
	request := &vetov1.ReadSchemaRequest{Consistency: c.consistency.Message()}
	reply, err := remote.Call(ctx, server.Schema.ReadSchema, request)
	if err != nil {
		return err
	}
	if c.Out.JSON {
		return c.Out.PrintJSON(reply)
	}
	_, err = fmt.Fprintln(c.Out.Document(), strings.TrimSuffix(reply.Schema, "\n"))
	return err
}
