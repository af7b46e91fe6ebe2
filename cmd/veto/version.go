package main

import (
	"context"
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
)

type versionCommand struct{ *command.Env }

func newVersionCommand(env *command.Env) *cobra.Command {
	c := &versionCommand{env}
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of this program",
		Example: "  veto version --json",
		Args:    cobra.NoArgs,
		RunE:    command.Run(c.run),
	}
}

func (c *versionCommand) run(context.Context, []string) error {
	platform := runtime.GOOS + "/" + runtime.GOARCH
	result := map[string]string{"version": c.Version, "go": runtime.Version(), "platform": platform}
	return c.Out.Result(result, fmt.Sprintf("veto %s (%s, %s)", c.Version, runtime.Version(), platform))
}
