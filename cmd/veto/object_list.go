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

type objectList struct {
	*command.Env
	search      string
	parent      string
	permission  string
	subject     string
	count       bool
	format      string
	pageSize    int32
	consistency flags.Consistency
}

func newObjectListCommand(env *command.Env) *cobra.Command {
	c := &objectList{Env: env}
	cmd := &cobra.Command{
		Use:   "list TYPE",
		Short: "List the objects of a type, with or without a record",
		Example: `  veto object list team --parent organization:acme
  veto object list user --search smith
  veto object list workspace --permission task_data.read --subject user:alice --count`,
		Args: cobra.ExactArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.search, "search", "", "only those with this `text` in their id or name, in any letter case")
	set.StringVar(&c.parent, "parent", "", "only those that have a tuple to this `type:id`")
	set.StringVar(&c.permission, "permission", "", "only those on which --subject holds this `permission`")
	set.StringVar(&c.subject, "subject", "", "the `subject` of --permission")
	set.BoolVar(&c.count, "count", false, "print only how many there are")
	cmd.MarkFlagsRequiredTogether("permission", "subject")
	flags.ListFormat(cmd, &c.format)
	flags.PageSize(cmd, &c.pageSize)
	c.consistency.Register(cmd)
	return cmd
}

func (c *objectList) run(ctx context.Context, server *remote.Server, args []string) error {
	request := &vetov1.ListObjectsRequest{
		Type:        args[0],
		Search:      c.search,
		Parent:      flags.Optional(c.parent),
		Permission:  flags.Optional(c.permission),
		Subject:     flags.Optional(c.subject),
		Consistency: c.consistency.Message(),
		PageSize:    c.pageSize,
	}
	if c.count {
		request.WithCount = true
		request.PageSize = 1
		reply, err := remote.Call(ctx, server.Object.ListObjects, request)
		return inquiry.PrintCount(c.Out, reply, err)
	}
	list := output.List{Format: c.format, Header: []string{"object", "name"}}
	if strings.EqualFold(c.format, "csv") {
		list.Header = append(list.Header, "description", "labels", "created_at", "created_by")
	}
	pages := client.Pages(ctx, server.Object.ListObjects, request)
	return output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ListObjectsResponse) {
		for _, object := range page.Objects {
			labels := strings.Join(output.LabelPairs(object), "\n")
			cells := []string{
				object.Object, object.Name, object.Description, labels, output.Time(object.CreatedAt), object.CreatedBy,
			}
			rows.Add(cells[:len(list.Header)]...)
		}
	})
}
