package command

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
)

// Group returns a command that only holds others. Its examples are the first of each.
func Group(name, short string, children ...*cobra.Command) *cobra.Command {
	var examples []string
	for _, child := range children {
		first, _, _ := strings.Cut(child.Example, "\n")
		examples = append(examples, first)
	}
	group := &cobra.Command{Use: name, Short: short, Example: strings.Join(examples, "\n")}
	group.AddCommand(children...)
	return group
}

// ApplyConventions makes all the commands under root behave alike. Flags are read from variables and name them in
// the help. A misspelt command, an unknown flag and a wrong number of arguments are each an error of one line.
func ApplyConventions(root *cobra.Command) {
	root.SilenceUsage = true
	root.SilenceErrors = true
	root.PersistentPreRunE = func(cmd *cobra.Command, args []string) error {
		if err := flags.ReadVariables(cmd); err != nil {
			return err
		}
		return checkOneFromStdin(cmd, args)
	}
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		args := cmd.Flags().Args()
		if cmd.HasSubCommands() && len(args) > 0 {
			return runGroup(cmd, args) // The flag is unknown because the command is misspelt.
		}
		return exit.Usagef("%v", err)
	})
	applyToTree(root)
}

func applyToTree(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if name := flags.Variable(cmd, flag); name != "" {
			flag.Usage += " [$" + name + "]"
		}
	})
	isGroup := cmd.HasSubCommands() && (!cmd.Runnable() || cmd.Name() == "completion")
	switch {
	case isGroup:
		cmd.Args = cobra.ArbitraryArgs
		cmd.RunE = runGroup
		cmd.SuggestionsMinimumDistance = 2
	case cmd.Args != nil:
		cmd.Args = withUsage(cmd.Args)
	}
	for _, child := range cmd.Commands() {
		applyToTree(child)
	}
}

// withUsage also refuses an empty argument, and shows the command's usage in the error.
func withUsage(validate cobra.PositionalArgs) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if validate(cmd, args) != nil || slices.Contains(args, "") {
			return fmt.Errorf("wrong arguments %q; usage: %s", args, cmd.UseLine())
		}
		return nil
	}
}

func runGroup(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	if suggestions := cmd.SuggestionsFor(args[0]); len(suggestions) > 0 {
		return exit.Usagef("unknown command %q (did you mean %q?)", args[0], suggestions[0])
	}
	return exit.Usagef("unknown command %q", args[0])
}

// checkOneFromStdin refuses a second "-" for a file, which would be read as empty.
func checkOneFromStdin(cmd *cobra.Command, args []string) error {
	paths := slices.Clone(args)
	for _, name := range []string{"schema", "tuples"} {
		if flag := cmd.Flag(name); flag != nil {
			paths = append(paths, flag.Value.String())
		}
	}
	first := slices.Index(paths, "-")
	if first >= 0 && slices.Contains(paths[first+1:], "-") {
		return exit.Usagef("only one file can come from standard input")
	}
	return nil
}
