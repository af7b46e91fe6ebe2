package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire/exactjson"
)

// inquiry is what check and the lookups share: who answers, and under which circumstances.
type inquiry struct {
	answerer
	context     *structpb.Struct
	contextual  []*vetov1.Tuple
	consistency *vetov1.Consistency
}

// asking gives cmd the flags of an inquiry, and has it run with one.
func asking(cmd *cobra.Command, run func(cmd *cobra.Command, ask inquiry, args []string) error) *cobra.Command {
	flags := cmd.Flags()
	flags.String("context", "", "caveat parameters, as a `JSON` object")
	contextual := flags.StringArray("contextual-tuple", nil, "a `tuple` that counts for this question only; may be repeated")
	flags.String("schema", "", "answer from this schema `file`, with no server")
	flags.String("tuples", "", "the tuple `file` that goes with --schema")
	var now instant
	flags.Var(&now, "now", "with --schema, answer as at this time")
	addConsistencyFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		ask := inquiry{consistency: consistencyOf(cmd)}
		if ask.context, err = exactjson.EncodeContext(flagValue(cmd, "context")); err != nil {
			return fmt.Errorf(`--context must be a JSON object such as '{"hour": 9}', not %.80s`, flagValue(cmd, "context"))
		}
		if ask.contextual, err = parseTuples(*contextual); err != nil {
			return err
		}
		switch {
		case flagValue(cmd, "schema") != "":
			ask.answerer, err = openOffline(cmd, now.Time, ask.context, ask.contextual)
		case flagValue(cmd, "tuples") != "" || !now.IsZero():
			err = errors.New("--tuples and --now need --schema")
		default:
			var api *remote
			if api, err = dial(cmd); err == nil {
				ask.answerer = api.Permission
			}
		}
		if err != nil {
			return err
		}
		return run(cmd, ask, args)
	}
	return cmd
}

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check RESOURCE PERMISSION SUBJECT",
		Short: "Ask whether a subject holds a permission; exit 0 if so, 1 if not",
		Example: `  veto check workspace:prod task_data.write user:alice
  veto check workspace:prod task_data.write user:alice --explain
  veto check record:r1 view user:bob --context '{"hour": 9}'
  veto check workspace:prod run user:alice --schema schema.veto --tuples tuples.txt`,
		Args: cobra.ExactArgs(3),
	}
	explain := cmd.Flags().Bool("explain", false, "show why, as a tree")
	return asking(cmd, func(cmd *cobra.Command, ask inquiry, args []string) (err error) {
		var reply decision
		if *explain {
			reply, err = call(cmd, ask.Explain, &vetov1.ExplainRequest{Resource: args[0], Permission: args[1], Subject: args[2],
				Context: ask.context, ContextualTuples: ask.contextual, Consistency: ask.consistency})
		} else {
			reply, err = call(cmd, ask.Check, &vetov1.CheckRequest{Resource: args[0], Permission: args[1], Subject: args[2],
				Context: ask.context, ContextualTuples: ask.contextual, Consistency: ask.consistency})
		}
		if err != nil {
			return err
		}
		if wantsJSON(cmd) {
			err = printJSON(cmd.OutOrStdout(), reply)
		} else {
			printDecision(cmd.OutOrStdout(), reply)
		}
		if err == nil && !reply.GetAllowed() {
			return errNo
		}
		return err
	})
}

// decision is the reply of Check or of Explain.
type decision interface {
	GetAllowed() bool
	GetLevel() string
	GetReason() vetov1.Reason
	GetMissingContext() []string
}

func printDecision(out io.Writer, reply decision) {
	verdict, details := paint(out, green, "allowed"), ""
	if !reply.GetAllowed() {
		verdict, details = paint(out, red, "denied"), ": "+word(reply.GetReason(), "REASON_")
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
	fmt.Fprintln(out, verdict+printable(details))
	explanation, ok := reply.(*vetov1.ExplainResponse)
	if !ok {
		return
	}
	if explanation.Tree != nil {
		fmt.Fprintln(out)
		printStep(out, explanation.Tree, "", "")
	}
	if len(explanation.Tuples) > 0 {
		fmt.Fprintln(out, "\nTuples:")
	}
	for _, tuple := range explanation.Tuples {
		fmt.Fprintln(out, " ", printable(tuple))
	}
}

var outcomeMarks = map[vetov1.Outcome]struct{ mark, colour string }{
	vetov1.Outcome_OUTCOME_HOLDS:  {"✓", green},
	vetov1.Outcome_OUTCOME_FAILS:  {"✗", faint},
	vetov1.Outcome_OUTCOME_OPEN:   {"? open:", yellow},
	vetov1.Outcome_OUTCOME_DENIES: {"✗ denies:", red},
	vetov1.Outcome_OUTCOME_BEATEN: {"~ beaten:", yellow},
}

func printStep(out io.Writer, step *vetov1.Step, branch, indent string) {
	style := outcomeMarks[step.Outcome]
	line := paint(out, cmp.Or(style.colour, faint), style.mark) + " " + printable(strings.TrimSpace(step.Resource+" "+step.Permission))
	if step.Note != "" {
		line += " (" + printable(step.Note) + ")"
	}
	if step.Tuple != "" {
		line += paint(out, faint, "  via "+printable(step.Tuple))
	}
	fmt.Fprintln(out, branch+line)
	for i, child := range step.Children {
		if i < len(step.Children)-1 || step.Truncated {
			printStep(out, child, indent+"├─ ", indent+"│  ")
		} else {
			printStep(out, child, indent+"└─ ", indent+"   ")
		}
	}
	if step.Truncated {
		fmt.Fprintln(out, indent+"└─ … more is left out")
	}
}
