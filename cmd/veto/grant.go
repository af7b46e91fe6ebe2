package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
)

func newGrantCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "grant RESOURCE CAPABILITY.LEVEL|PRESET SUBJECT",
		Short: "Give a subject a level, a deny or a preset",
		Long: `Give a subject a level, a deny (the level "none") or a preset (a name without a dot).

A grant without times replaces the subject's other levels of that capability.
A timed one is added beside them, so they remain when it ends.`,
		Example: `  veto grant workspace:prod task_data.write team:ml#member --for 72h --reason "incident 4711"
  veto grant workspace:prod task_data.none user:eve --as user:bob
  veto grant project:ml admin user:carol --from 2030-01-01 --until 2030-02-01`,
	}
	var start instant
	var end expiry
	cmd.Flags().Var(&start, "from", "start at this time instead of now")
	end.register(cmd)
	return granting(cmd, func(api *remote, named *vetov1.RevokeRequest) error {
		expiresAt, err := end.after(start.Time)
		if err != nil {
			return err
		}
		reply, err := call(cmd, api.Tuple.Grant, &vetov1.GrantRequest{
			Resource: named.Resource, Subject: named.Subject, Permission: named.Permission, Preset: named.Preset,
			Actor: named.Actor, Reason: named.Reason, StartsAt: wire.EncodeTime(start.Time), ExpiresAt: wire.EncodeTime(expiresAt),
		})
		if err != nil {
			return err
		}
		summary := "granted"
		if !expiresAt.IsZero() {
			summary += " until " + timeCell(wire.EncodeTime(expiresAt))
		}
		return printWritten(cmd, reply, summary+"; "+plural(reply.Changed, "tuple")+" changed")
	})
}

func newRevokeCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "revoke RESOURCE CAPABILITY.LEVEL|PRESET SUBJECT",
		Short: "Remove exactly one level, deny or preset from a subject",
		Example: `  veto revoke workspace:prod task_data.write team:ml#member --reason "incident closed"
  veto revoke project:ml admin user:carol --as user:bob`,
	}
	return granting(cmd, func(api *remote, named *vetov1.RevokeRequest) error {
		reply, err := call(cmd, api.Tuple.Revoke, named)
		if err != nil {
			return err
		}
		if reply.Changed == 0 {
			return printWritten(cmd, reply, "nothing to revoke: no such grant is stored; 0 tuples changed")
		}
		return printWritten(cmd, reply, "revoked; "+plural(reply.Changed, "tuple")+" changed")
	})
}

// granting gives cmd the arguments and flags that grant and revoke share.
func granting(cmd *cobra.Command, run func(api *remote, named *vetov1.RevokeRequest) error) *cobra.Command {
	preset := cmd.Flags().String("preset", "", "the `preset`, in place of the second argument")
	cmd.Flags().String("as", "", "act on the authority of this `subject`, who must manage the capability")
	addReasonFlag(cmd)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if *preset != "" {
			return cobra.ExactArgs(2)(cmd, args)
		}
		return cobra.ExactArgs(3)(cmd, args)
	}
	cmd.RunE = withServer(func(cmd *cobra.Command, api *remote, args []string) error {
		named := &vetov1.RevokeRequest{Resource: args[0], Subject: args[len(args)-1], Preset: *preset, Actor: optional(cmd, "as"), Reason: flagValue(cmd, "reason")}
		if len(args) == 3 && strings.Contains(args[1], ".") {
			named.Permission = args[1]
		} else if len(args) == 3 {
			named.Preset = args[1]
		}
		err := run(api, named)
		switch client.Reason(err) {
		case "ACTOR_NOT_ALLOWED":
			return refusal{err}
		case "UNKNOWN_PRESET":
			return fmt.Errorf("%w; a single level is written CAPABILITY.LEVEL", err)
		}
		return err
	})
	return cmd
}
