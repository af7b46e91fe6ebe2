package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/inquiry"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type lookupPermissions struct {
	*command.Env
	inquiry  inquiry.Flags
	within   string
	count    bool
	pageSize int32
}

func newLookupPermissionsCommand(env *command.Env) *cobra.Command {
	c := &lookupPermissions{Env: env}
	cmd := &cobra.Command{
		Use:   "permissions [RESOURCE] SUBJECT",
		Short: "List what a subject holds on one resource, or everywhere",
		Example: `  veto lookup permissions workspace:prod user:alice
  veto lookup permissions user:alice`,
		Args: cobra.RangeArgs(1, 2),
		RunE: c.inquiry.Run(env, c.run),
	}
	cmd.Flags().StringVar(&c.within, "within", "", "only resources beneath this `type:id`")
	cmd.Flags().BoolVar(&c.count, "count", false, "print only how many there are")
	flags.PageSize(cmd, &c.pageSize)
	c.inquiry.Register(cmd)
	return cmd
}

func (c *lookupPermissions) run(ctx context.Context, ask inquiry.Inquiry, args []string) error {
	request := &vetov1.LookupPermissionsRequest{
		Subject:          args[len(args)-1],
		Within:           c.within,
		Context:          ask.Context,
		ContextualTuples: ask.ContextualTuples,
		Consistency:      ask.Consistency,
		PageSize:         c.pageSize,
	}
	if len(args) == 2 {
		request.Resource = args[0]
	}
	if c.count {
		request.WithCount = true
		request.PageSize = 1
		reply, err := remote.Call(ctx, ask.LookupPermissions, request)
		return inquiry.PrintCount(c.Out, reply, err)
	}
	list := output.List{Header: []string{"resource", "permission", "level"}}
	pages := client.Pages(ctx, ask.LookupPermissions, request)
	found := 0
	err := output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.LookupPermissionsResponse) {
		found += len(page.Permissions)
		for _, holding := range page.Permissions {
			level := holding.Level
			if holding.Conditional {
				level = strings.TrimSpace(level + " (conditional)")
			}
			rows.Add(holding.Resource, holding.Permission, level)
		}
	})
	if err == nil && found == 0 {
		ask.NoteMembers(ctx, c.Out, request.Subject)
	}
	return err
}
