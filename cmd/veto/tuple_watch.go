package main

import (
	"bufio"
	"fmt"
	"time"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
)

// heartbeatPatience is several of the server's heartbeats.
const heartbeatPatience = 20 * time.Second

func newTupleWatchCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Print changes as they commit, until interrupted",
		Long: `Print changes as they commit, until interrupted: "+" for a write, "-" for a delete,
and then the revision's zookie. A lost connection is resumed with no gap and no repeat.`,
		Example: `  veto tuple watch
  veto tuple watch --after "$zookie" --json`,
		Args: cobra.NoArgs,
		RunE: withServer(watch),
	}
	cmd.Flags().String("after", "", "start after this `zookie` instead of now")
	return cmd
}

func watch(cmd *cobra.Command, api *remote, _ []string) error {
	cmd.SetContext(untilSignal(cmd.Context()))
	request := &vetov1.WatchRequest{After: optional(cmd, "after")}
	for everConnected := false; ; {
		connected := false
		var printErr error
		err := receive(cmd, api.Tuple.Watch, request, heartbeatPatience, func(event *vetov1.WatchResponse) error {
			if !connected {
				notef(cmd, "watching %s", flagValue(cmd, "server"))
			}
			connected, everConnected, request.After = true, true, &event.Zookie
			if !event.Heartbeat {
				printErr = printRevision(cmd, event)
			}
			return printErr
		})
		switch {
		case cmd.Context().Err() != nil:
			return nil
		case printErr != nil, !everConnected, connect.IsWireError(err) && connect.CodeOf(err) != connect.CodeUnavailable:
			return err
		case connected:
			notef(cmd, "lost the connection; trying to resume after %s", request.GetAfter())
		}
		time.Sleep(500 * time.Millisecond)
	}
}

func printRevision(cmd *cobra.Command, event *vetov1.WatchResponse) error {
	if wantsJSON(cmd) {
		return printJSON(cmd.OutOrStdout(), event)
	}
	out := bufio.NewWriter(cmd.OutOrStdout())
	if event.SchemaChanged {
		fmt.Fprintln(out, "// the schema changed")
	}
	for _, tuple := range event.Deletes {
		fmt.Fprintln(out, "-", printable(tupleText(tuple)))
	}
	for _, tuple := range event.Writes {
		fmt.Fprintln(out, "+", printable(tupleText(tuple)))
	}
	fmt.Fprintln(out, "// zookie", printable(event.Zookie))
	return out.Flush()
}
