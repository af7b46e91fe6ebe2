package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/inquiry"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type check struct {
	*command.Env
	inquiry inquiry.Flags
	explain bool
}

func newCheckCommand(env *command.Env) *cobra.Command {
	c := &check{Env: env}
	cmd := &cobra.Command{
		Use:   "check RESOURCE PERMISSION SUBJECT",
		Short: "Ask whether a subject holds a permission; exit 0 if so, 1 if not",
		Example: `  veto check workspace:prod task_data.write user:alice
  veto check workspace:prod task_data.write user:alice --explain
  veto check record:r1 view user:bob --context '{"hour": 9}'
  veto check workspace:prod run user:alice --schema schema.veto --tuples tuples.txt`,
		Args: cobra.ExactArgs(3),
		RunE: c.inquiry.Run(env, c.run),
	}
	cmd.Flags().BoolVar(&c.explain, "explain", false, "show why, as a tree")
	c.inquiry.Register(cmd)
	return cmd
}

// checkReply is the reply of Check or of Explain.
type checkReply interface {
	GetAllowed() bool
	GetLevel() string
	GetReason() vetov1.Reason
	GetMissingContext() []string
}

func (c *check) run(ctx context.Context, ask inquiry.Inquiry, args []string) error {
	reply, err := c.call(ctx, ask, args[0], args[1], args[2])
	if err != nil {
		return err
	}
	if err := c.print(reply); err != nil {
		return err
	}
	if !reply.GetAllowed() {
		return exit.ErrNo
	}
	return nil
}

func (c *check) call(
	ctx context.Context, ask inquiry.Inquiry, resource, permission, subject string,
) (checkReply, error) {
	if c.explain {
		return remote.Call(ctx, ask.Explain, &vetov1.ExplainRequest{
			Resource:         resource,
			Permission:       permission,
			Subject:          subject,
			Context:          ask.Context,
			ContextualTuples: ask.ContextualTuples,
			Consistency:      ask.Consistency,
		})
	}
	return remote.Call(ctx, ask.Check, &vetov1.CheckRequest{
		Resource:         resource,
		Permission:       permission,
		Subject:          subject,
		Context:          ask.Context,
		ContextualTuples: ask.ContextualTuples,
		Consistency:      ask.Consistency,
	})
}

func (c *check) print(reply checkReply) error {
	if c.Out.JSON {
		return c.Out.PrintJSON(reply)
	}
	c.printVerdict(reply)
	if explanation, ok := reply.(*vetov1.ExplainResponse); ok {
		c.printExplanation(explanation)
	}
	return nil
}

func (c *check) printVerdict(reply checkReply) {
	verdict, details := output.Green.Paint("allowed"), ""
	if !reply.GetAllowed() {
		verdict, details = output.Red.Paint("denied"), ": "+output.Enum(reply.GetReason(), "REASON_")
	}
	if reply.GetReason() == vetov1.Reason_REASON_DENIED {
		details = ": an explicit deny wins"
	}
	if missing := reply.GetMissingContext(); len(missing) > 0 {
		details += " " + strings.Join(missing, ", ")
	}
	if level := reply.GetLevel(); level != "" {
		details += " (level " + level + ")"
	}
	c.Out.Line(verdict, details)
}

func (c *check) printExplanation(explanation *vetov1.ExplainResponse) {
	if explanation.Tree != nil {
		c.Out.Line()
		c.Out.Tree(explanation.Tree)
	}
	c.printTuples("Tuples:", explanation.Tuples)
	c.printTuples("Grants that reach the subject:", explanation.Grants)
}

func (c *check) printTuples(heading string, tuples []string) {
	if len(tuples) > 0 {
		c.Out.Lines("\n" + heading)
	}
	for _, tuple := range tuples {
		c.Out.Line("  ", tuple)
	}
}
