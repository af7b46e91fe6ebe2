package flags

import (
	"strings"

	"github.com/spf13/cobra"
)

// Grant is the arguments and flags that name a grant, for giving it or revoking it.
type Grant struct {
	Actor  string
	Reason string
	preset string
}

// GrantTarget is what the arguments of a [Grant] name. It has either a Permission or a Preset.
type GrantTarget struct {
	Resource   string
	Permission string
	Preset     string
	Subject    string
}

// Register adds the flags to cmd, and has it check the number of its arguments.
func (g *Grant) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&g.preset, "preset", "", "the `preset`, in place of the second argument")
	Actor(cmd, &g.Actor)
	Reason(cmd, &g.Reason)
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if g.preset != "" {
			return cobra.ExactArgs(2)(cmd, args)
		}
		return cobra.ExactArgs(3)(cmd, args)
	}
}

// Target reads the arguments. A name with a dot is a level, and one without is a preset.
func (g *Grant) Target(args []string) GrantTarget {
	target := GrantTarget{Resource: args[0], Subject: args[len(args)-1]}
	switch {
	case g.preset != "":
		target.Preset = g.preset
	case strings.Contains(args[1], "."):
		target.Permission = args[1]
	default:
		target.Preset = args[1]
	}
	return target
}
