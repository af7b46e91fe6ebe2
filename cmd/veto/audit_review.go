package main

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type auditReview struct {
	*command.Env
	expiringWithin flags.Duration
	unusedFor      flags.Duration
	burstWindow    flags.Duration
	burstSize      uint32
	limit          uint32
	pageSize       int32
	format         string
}

func newAuditReviewCommand(env *command.Env) *cobra.Command {
	c := &auditReview{Env: env}
	cmd := &cobra.Command{
		Use:   "review",
		Short: "Find redundant, beaten and expiring grants, idle subjects and bursts of denials",
		Example: `  veto audit review
  veto audit review --expiring-within 14d --unused-for 90d --format csv`,
		Args: cobra.NoArgs,
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.Var(&c.expiringWithin, "expiring-within", "report grants that expire this soon (default 7d)")
	set.Var(&c.unusedFor, "unused-for", "report subjects that have used nothing for this long (default 30d)")
	set.Var(&c.burstWindow, "burst-window", "the time in which --burst-size denials make a burst (default 1m)")
	set.Uint32Var(&c.burstSize, "burst-size", 0, "how many denials of one subject make a burst (default 10)")
	set.Uint32Var(&c.limit, "limit", 0, "the most findings of each kind to report (default 1000)")
	flags.PageSize(cmd, &c.pageSize)
	flags.ListFormat(cmd, &c.format)
	return cmd
}

func (c *auditReview) run(ctx context.Context, server *remote.Server, _ []string) error {
	request := &vetov1.ReviewAccessRequest{
		ExpiringWithin: c.expiringWithin.Message(),
		UnusedFor:      c.unusedFor.Message(),
		BurstWindow:    c.burstWindow.Message(),
		BurstSize:      c.burstSize,
		Limit:          c.limit,
		PageSize:       c.pageSize,
	}
	list := output.List{
		Format: c.format,
		Header: []string{"finding", "resource", "relation", "subject", "time", "detail"},
	}
	var notes []string
	count, truncated := 0, false
	pages := client.Pages(ctx, server.Audit.ReviewAccess, request)
	err := output.PrintList(c.Out, list, pages, func(rows output.Rows, page *vetov1.ReviewAccessResponse) {
		for _, finding := range page.Findings {
			rows.Add(output.Enum(finding.Kind, "FINDING_KIND_"), finding.Resource, finding.Relation, finding.Subject,
				output.Time(finding.Time), finding.Detail)
		}
		count += len(page.Findings)
		truncated = truncated || page.Truncated
		// Pages repeat their notes, and the joined JSON reply should not.
		page.Notes = slices.DeleteFunc(page.Notes, func(note string) bool { return slices.Contains(notes, note) })
		notes = append(notes, page.Notes...)
	})
	if err != nil {
		return err
	}
	for _, note := range notes {
		c.Out.Notef("note: %s", note)
	}
	summary := output.Plural(count, "finding")
	if truncated {
		summary += "; --limit or the deadline left others out"
	}
	c.Out.Notef("%s", summary)
	return nil
}
