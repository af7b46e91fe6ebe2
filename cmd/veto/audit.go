package main

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
)

func newAuditCommand() *cobra.Command {
	return newGroup("audit", "See who changed what, who was refused, and what deserves a look",
		newAuditChangesCommand(), newAuditDecisionsCommand(), newAuditReviewCommand())
}

// history is the flags that both logs take.
type history struct {
	since, until instant
	descending   bool
}

func addHistoryFlags(cmd *cobra.Command) *history {
	h := &history{since: instant{ago: true}, until: instant{ago: true}}
	flags := cmd.Flags()
	flags.String("resource", "", "only records about this `type:id`")
	flags.String("subject", "", "only records about this `subject`")
	flags.Var(&h.since, "since", "from this time (2030-01-31), or this long ago (24h, 7d)")
	flags.Var(&h.until, "until", "before this time, or this long ago")
	flags.BoolVar(&h.descending, "descending", false, "newest first")
	addFormatFlag(cmd)
	return h
}

func newAuditChangesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "changes",
		Short: "List the changes to tuples, the schema, keys and the tenant",
		Example: `  veto audit changes --resource workspace:prod --since 7d
  veto audit changes --actor user:bob --format csv > changes.csv`,
		Args: cobra.NoArgs,
	}
	cmd.Flags().String("actor", "", "only changes made on the authority of this `subject`")
	period := addHistoryFlags(cmd)
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
		header := []string{"time", "action", "what", "level", "actor", "caller", "reason"}
		if formatOf(cmd) == "csv" {
			header = []string{"time", "action", "resource", "relation", "subject", "old_level", "new_level", "before", "after",
				"detail", "actor", "caller", "reason", "ip", "user_agent", "zookie"}
		}
		return listPages(cmd, api.Audit.ListChanges, &vetov1.ListChangesRequest{
			Resource: optional(cmd, "resource"), Subject: optional(cmd, "subject"), Actor: optional(cmd, "actor"),
			Since: wire.EncodeTime(period.since.Time), Until: wire.EncodeTime(period.until.Time), Descending: period.descending,
		}, header, func(out *listing, page *vetov1.ListChangesResponse) {
			for _, c := range page.Changes {
				when, action, before, after := timeCell(c.Time), word(c.Action, "ACTION_"), tupleText(c.Before), tupleText(c.After)
				level := cmp.Or(c.NewLevel, c.OldLevel)
				if c.OldLevel != "" && c.OldLevel != level {
					level = c.OldLevel + " → " + level
				}
				if out.format == "csv" {
					out.row(when, action, c.Resource, c.Relation, c.Subject, c.OldLevel, c.NewLevel, before, after,
						c.Detail, c.Actor, c.Caller, c.Reason, c.Ip, c.UserAgent, c.Zookie)
				} else {
					out.row(when, action, cmp.Or(after, before, c.Detail), level, c.Actor, c.Caller, c.Reason)
				}
			}
		})
	})
	return cmd
}

func newAuditDecisionsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "decisions",
		Short: "List the checks that a server with --decision-log recorded",
		Example: `  veto audit decisions --denied-only --since 1h
  veto audit decisions --subject user:alice --json`,
		Args: cobra.NoArgs,
	}
	deniedOnly := cmd.Flags().Bool("denied-only", false, "only checks that were not allowed")
	period := addHistoryFlags(cmd)
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
		return listPages(cmd, api.Audit.ListDecisions, &vetov1.ListDecisionsRequest{
			Resource: optional(cmd, "resource"), Subject: optional(cmd, "subject"), DeniedOnly: *deniedOnly,
			Since: wire.EncodeTime(period.since.Time), Until: wire.EncodeTime(period.until.Time), Descending: period.descending,
		}, []string{"time", "resource", "permission", "subject", "allowed", "level", "reason", "caller"}, func(out *listing, page *vetov1.ListDecisionsResponse) {
			for _, d := range page.Decisions {
				out.row(timeCell(d.Time), d.Resource, d.Permission, d.Subject, strconv.FormatBool(d.Allowed), d.Level, word(d.Reason, "REASON_"), d.Caller)
			}
			if page.NextCursor == "" && page.Mode == "off" {
				notef(cmd, "note: this server records no decisions; start it with --decision-log denied or all")
			}
			if page.NextCursor == "" && page.Dropped > 0 {
				notef(cmd, "note: this server has dropped %s since it started", plural(page.Dropped, "decision"))
			}
		})
	})
	return cmd
}

func newAuditReviewCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "review",
		Short: "Find redundant, beaten and expiring grants, idle subjects and bursts of denials",
		Example: `  veto audit review
  veto audit review --expiring-within 14d --unused-for 90d --format csv`,
		Args: cobra.NoArgs,
	}
	request := new(vetov1.ReviewAccessRequest)
	var expiring, unused, window span
	flags := cmd.Flags()
	flags.Var(&expiring, "expiring-within", "report grants that expire this soon (default 7d)")
	flags.Var(&unused, "unused-for", "report subjects that have used nothing for this long (default 30d)")
	flags.Var(&window, "burst-window", "the time in which --burst-size denials make a burst (default 1m)")
	flags.Uint32Var(&request.BurstSize, "burst-size", 0, "how many denials of one subject make a burst (default 10)")
	flags.Uint32Var(&request.Limit, "limit", 0, "the most findings of each kind to report (default 1000)")
	pageSize := addPageSizeFlag(cmd)
	addFormatFlag(cmd)
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
		request.ExpiringWithin, request.UnusedFor, request.BurstWindow = expiring.encode(), unused.encode(), window.encode()
		request.PageSize = *pageSize
		var notes []string
		count, truncated := 0, false
		header := []string{"finding", "resource", "relation", "subject", "time", "detail"}
		err := listPages(cmd, api.Audit.ReviewAccess, request, header, func(out *listing, page *vetov1.ReviewAccessResponse) {
			for _, finding := range page.Findings {
				out.row(word(finding.Kind, "FINDING_KIND_"), finding.Resource, finding.Relation, finding.Subject, timeCell(finding.Time), finding.Detail)
			}
			// Pages repeat their notes, and the joined reply should not.
			page.Notes = slices.DeleteFunc(page.Notes, func(note string) bool { return slices.Contains(notes, note) })
			count, truncated, notes = count+len(page.Findings), truncated || page.Truncated, append(notes, page.Notes...)
		})
		if err != nil {
			return err
		}
		for _, note := range notes {
			notef(cmd, "note: %s", note)
		}
		summary := plural(count, "finding")
		if truncated {
			summary += "; --limit or the deadline left others out"
		}
		notef(cmd, "%s", summary)
		return nil
	})
	return cmd
}

// encode leaves a flag that is not set to the server's default.
func (s span) encode() *durationpb.Duration {
	if s == 0 {
		return nil
	}
	return durationpb.New(time.Duration(s))
}
