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

type lookupSubjects struct {
	*command.Env
	inquiry  inquiry.Flags
	within   string
	count    bool
	pageSize int32
}

func newLookupSubjectsCommand(env *command.Env) *cobra.Command {
	c := &lookupSubjects{Env: env}
	cmd := &cobra.Command{
		Use:   "subjects RESOURCE PERMISSION TYPE",
		Short: "List the subjects that hold a permission on a resource",
		Example: `  veto lookup subjects workspace:prod task_data.read user
  veto lookup subjects workspace:prod task_data.read team#member`,
		Args: cobra.ExactArgs(3),
		RunE: c.inquiry.Run(env, c.run),
	}
	cmd.Flags().StringVar(&c.within, "within", "", "only subjects that belong to this `type:id`, or type:id#relation")
	cmd.Flags().BoolVar(&c.count, "count", false, "print only how many there are")
	flags.PageSize(cmd, &c.pageSize)
	c.inquiry.Register(cmd)
	return cmd
}

func (c *lookupSubjects) run(ctx context.Context, ask inquiry.Inquiry, args []string) error {
	request := &vetov1.LookupSubjectsRequest{
		Resource:         args[0],
		Permission:       args[1],
		SubjectType:      args[2],
		Within:           c.within,
		Context:          ask.Context,
		ContextualTuples: ask.ContextualTuples,
		Consistency:      ask.Consistency,
		PageSize:         c.pageSize,
	}
	if c.count {
		request.WithCount = true
		request.PageSize = 1
		reply, err := remote.Call(ctx, ask.LookupSubjects, request)
		return inquiry.PrintCount(c.Out, reply, err)
	}
	objectType, _, _ := strings.Cut(request.SubjectType, "#")
	usersetSuffix := strings.TrimPrefix(request.SubjectType, objectType)
	// A wildcard comes last, so its exceptions are all known by the time it is printed.
	var exceptions []string
	name := func(id string) string {
		if id == "*" && len(exceptions) > 0 {
			return objectType + ":* except " + strings.Join(exceptions, " ")
		}
		return objectType + ":" + id + usersetSuffix
	}
	pages := client.Pages(ctx, ask.LookupSubjects, request)
	return output.PrintList(c.Out, output.List{}, pages, func(rows output.Rows, page *vetov1.LookupSubjectsResponse) {
		for _, id := range page.ExcludedIds {
			exceptions = append(exceptions, name(id))
		}
		for _, id := range page.SubjectIds {
			rows.Add(name(id))
		}
		inquiry.NoteConditional(c.Out, page.ConditionalIds, name)
	})
}
