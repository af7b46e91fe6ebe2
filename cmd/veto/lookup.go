package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

func newLookupCommand() *cobra.Command {
	return newGroup("lookup", "List resources, subjects or permissions",
		newLookupResourcesCommand(), newLookupSubjectsCommand(), newLookupPermissionsCommand())
}

func addPageSizeFlag(cmd *cobra.Command) *int32 {
	return cmd.Flags().Int32("page-size", engine.MaxPageSize, "how many to fetch at a time; all pages are printed")
}

// noteConditional keeps what is unsure off stdout, where a script would take it for allowed.
func noteConditional(cmd *cobra.Command, ids []string, name func(id string) string) {
	for _, id := range ids {
		if !wantsJSON(cmd) {
			notef(cmd, "conditional, needs --context: %s", name(id))
		}
	}
}

func newLookupResourcesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "resources TYPE PERMISSION SUBJECT",
		Short: "List the resources on which a subject holds a permission",
		Example: `  veto lookup resources workspace task_data.read user:alice
  veto lookup resources workspace task_data.read user:alice --within project:ml --count`,
		Args: cobra.ExactArgs(3),
	}
	cmd.Flags().String("within", "", "only resources beneath this `type:id`")
	descending := cmd.Flags().Bool("descending", false, "sort from last to first")
	count := cmd.Flags().Bool("count", false, "print only how many there are")
	pageSize := addPageSizeFlag(cmd)
	return asking(cmd, func(cmd *cobra.Command, ask inquiry, args []string) error {
		request := &vetov1.LookupResourcesRequest{
			ResourceType: args[0], Permission: args[1], Subject: args[2], Within: flagValue(cmd, "within"), Descending: *descending,
			Context: ask.context, ContextualTuples: ask.contextual, Consistency: ask.consistency, PageSize: *pageSize,
		}
		if *count {
			request.WithCount, request.PageSize = true, 1
			reply, err := call(cmd, ask.LookupResources, request)
			if err != nil {
				return err
			}
			return printResult(cmd, map[string]any{"totalCount": reply.GetTotalCount(), "zookie": reply.Zookie}, fmt.Sprint(reply.GetTotalCount()))
		}
		name := func(id string) string { return args[0] + ":" + id }
		return listPages(cmd, ask.LookupResources, request, nil, func(out *listing, page *vetov1.LookupResourcesResponse) {
			for _, id := range page.ResourceIds {
				out.row(name(id))
			}
			noteConditional(cmd, page.ConditionalIds, name)
		})
	})
}

func newLookupSubjectsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "subjects RESOURCE PERMISSION TYPE",
		Short: "List the subjects that hold a permission on a resource",
		Example: `  veto lookup subjects workspace:prod task_data.read user
  veto lookup subjects workspace:prod task_data.read team#member`,
		Args: cobra.ExactArgs(3),
	}
	pageSize := addPageSizeFlag(cmd)
	return asking(cmd, func(cmd *cobra.Command, ask inquiry, args []string) error {
		subjectType, _, _ := strings.Cut(args[2], "#")
		var excluded []string
		name := func(id string) string {
			if id == "*" && len(excluded) > 0 {
				return subjectType + ":* except " + strings.Join(excluded, " ")
			}
			return subjectType + ":" + id + args[2][len(subjectType):]
		}
		return listPages(cmd, ask.LookupSubjects, &vetov1.LookupSubjectsRequest{
			Resource: args[0], Permission: args[1], SubjectType: args[2],
			Context: ask.context, ContextualTuples: ask.contextual, Consistency: ask.consistency, PageSize: *pageSize,
		}, nil, func(out *listing, page *vetov1.LookupSubjectsResponse) {
			for _, id := range page.ExcludedIds {
				excluded = append(excluded, name(id))
			}
			for _, id := range page.SubjectIds {
				out.row(name(id))
			}
			noteConditional(cmd, page.ConditionalIds, name)
		})
	})
}

func newLookupPermissionsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "permissions [RESOURCE] SUBJECT",
		Short: "List what a subject holds on one resource, or everywhere",
		Example: `  veto lookup permissions workspace:prod user:alice
  veto lookup permissions user:alice`,
		Args: cobra.RangeArgs(1, 2),
	}
	pageSize := addPageSizeFlag(cmd)
	return asking(cmd, func(cmd *cobra.Command, ask inquiry, args []string) error {
		request := &vetov1.LookupPermissionsRequest{
			Subject: args[len(args)-1], Context: ask.context, ContextualTuples: ask.contextual, Consistency: ask.consistency, PageSize: *pageSize,
		}
		if len(args) == 2 {
			request.Resource = args[0]
		}
		return listPages(cmd, ask.LookupPermissions, request, []string{"resource", "permission", "level"}, func(out *listing, page *vetov1.LookupPermissionsResponse) {
			for _, held := range page.Permissions {
				level := held.Level
				if held.Conditional {
					level = strings.TrimSpace(level + " (conditional)")
				}
				out.row(held.Resource, held.Permission, level)
			}
		})
	})
}
