package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/inquiry"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type lookupResources struct {
	*command.Env
	inquiry    inquiry.Flags
	within     string
	descending bool
	count      bool
	pageSize   int32
}

func newLookupResourcesCommand(env *command.Env) *cobra.Command {
	c := &lookupResources{Env: env}
	cmd := &cobra.Command{
		Use:   "resources TYPE PERMISSION SUBJECT",
		Short: "List the resources on which a subject holds a permission",
		Example: `  veto lookup resources workspace task_data.read user:alice
  veto lookup resources workspace task_data.read user:alice --within project:ml --count`,
		Args: cobra.ExactArgs(3),
		RunE: c.inquiry.Run(env, c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.within, "within", "", "only resources beneath this `type:id`")
	set.BoolVar(&c.descending, "descending", false, "sort from last to first")
	set.BoolVar(&c.count, "count", false, "print only how many there are")
	flags.PageSize(cmd, &c.pageSize)
	c.inquiry.Register(cmd)
	return cmd
}

func (c *lookupResources) run(ctx context.Context, ask inquiry.Inquiry, args []string) error {
	request := &vetov1.LookupResourcesRequest{
		ResourceType:     args[0],
		Permission:       args[1],
		Subject:          args[2],
		Within:           c.within,
		Descending:       c.descending,
		Context:          ask.Context,
		ContextualTuples: ask.ContextualTuples,
		Consistency:      ask.Consistency,
		PageSize:         c.pageSize,
	}
	if c.count {
		request.WithCount = true
		request.PageSize = 1
		reply, err := remote.Call(ctx, ask.LookupResources, request)
		return inquiry.PrintCount(c.Out, reply, err)
	}
	name := func(id string) string { return request.ResourceType + ":" + id }
	pages := client.Pages(ctx, ask.LookupResources, request)
	found := 0
	err := output.PrintList(c.Out, output.List{}, pages, func(rows output.Rows, page *vetov1.LookupResourcesResponse) {
		found += len(page.ResourceIds) + len(page.ConditionalIds)
		for _, id := range page.ResourceIds {
			rows.Add(name(id))
		}
		inquiry.NoteConditional(c.Out, page.ConditionalIds, name)
	})
	if err == nil && found == 0 {
		ask.NoteMembers(ctx, c.Out, request.Subject)
	}
	return err
}
