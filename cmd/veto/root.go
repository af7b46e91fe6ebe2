package main

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const defaultAddress = "127.0.0.1:8650"

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "veto",
		Short: "Veto answers who may do what, from a schema and relationship tuples",
		Long: `Veto answers who may do what, from a schema and relationship tuples.

Exit status: 0 yes or done; 1 no (not allowed, a failed test, an invalid schema); 2 error.`,
		Example: `  veto serve --schema schema.veto --tuples tuples.txt
  veto check workspace:prod task_data.write user:alice --explain
  veto grant workspace:prod task_data.write team:ml#member --for 72h`,
		Version:       buildVersion(),
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, args []string) error {
			return cmp.Or(readVariables(cmd), oneFromStdin(cmd, args))
		},
	}
	flags := root.PersistentFlags()
	flags.String("server", defaultAddress, "the server, as a URL or host:port")
	flags.String("tenant", "", "the tenant (default: the key's own, else \"default\")")
	flags.String("key", "", "an API key, the admin key or a JWT")
	flags.Bool("json", false, "print JSON")
	flags.Var(new(span(time.Minute)), "timeout", "how long to wait for each reply of the server")
	flags.String("ca-cert", "", "trust the certificates in this PEM `file` for an https server")
	flags.String("client-cert", "", "present the certificate in this PEM `file` to the server")
	flags.String("client-key", "", "the PEM `file` with the private key of --client-cert")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		if args := cmd.Flags().Args(); cmd.HasSubCommands() && len(args) > 0 {
			return runGroup(cmd, args) // the flag is unknown because the command is misspelt
		}
		return usageError(cmd, err.Error())
	})

	root.AddCommand(
		newServeCommand(),
		newCheckCommand(),
		newLookupCommand(),
		newTupleCommand(),
		newGrantCommand(),
		newRevokeCommand(),
		newSchemaCommand(),
		newTestCommand(),
		newAuditCommand(),
		newTenantCommand(),
		newKeyCommand(),
		newDatastoreCommand(),
		newImportCommand(),
		newVersionCommand(),
	)
	root.InitDefaultCompletionCmd()
	completion, _, _ := root.Find([]string{"completion"})
	completion.Example = "  source <(veto completion bash)\n  veto completion fish > ~/.config/fish/completions/veto.fish"
	finish(root)
	return root
}

// finish gives every command the same manners: flags name their variables, and
// a misspelt subcommand or a wrong number of arguments is a one-line error.
func finish(cmd *cobra.Command) {
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		if name := variableOf(cmd, flag); name != "" {
			flag.Usage += " [$" + name + "]"
		}
	})
	if cmd.HasSubCommands() && (!cmd.Runnable() || cmd.Name() == "completion") {
		cmd.Args, cmd.RunE, cmd.SuggestionsMinimumDistance = cobra.ArbitraryArgs, runGroup, 2
	} else if validate := cmd.Args; validate != nil {
		cmd.Args = func(cmd *cobra.Command, args []string) error {
			if validate(cmd, args) != nil || slices.Contains(args, "") {
				return fmt.Errorf("wrong arguments %q; usage: %s", args, cmd.UseLine())
			}
			return nil
		}
	}
	for _, child := range cmd.Commands() {
		finish(child)
	}
}

func runGroup(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	problem := fmt.Sprintf("unknown command %q", args[0])
	if near := cmd.SuggestionsFor(args[0]); len(near) > 0 {
		problem += fmt.Sprintf(" (did you mean %q?)", near[0])
	}
	return usageError(cmd, problem)
}

func usageError(cmd *cobra.Command, problem string) error {
	return fmt.Errorf("%s; see `%s --help`", problem, cmd.CommandPath())
}

// typedOnly are the flags that choose what a command reads, overwrites or
// deletes. Outside `serve` they have no variable: a VETO_SCHEMA exported for the
// server must not make `veto check` answer from a file.
var typedOnly = []string{
	"schema", "tuples", "resource", "resource-type", "relation", "subject", "subject-type", "object", "actor",
	"all", "write", "yes", "in-batches", "allow-empty", "preset", "contextual-tuple", "output", "format", "help", "version",
}

func variableOf(cmd *cobra.Command, flag *pflag.Flag) string {
	if slices.Contains(typedOnly, flag.Name) && (cmd.Name() != "serve" || flag.Name == "help") {
		return ""
	}
	return "VETO_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
}

// readVariables fills the flags that were not typed from the environment. It
// refuses a flag typed empty, since `--as "$UNSET"` must not skip the actor's
// check, nor `--subject "$UNSET"` widen a delete.
func readVariables(cmd *cobra.Command) (err error) {
	flags := cmd.Flags()
	flags.VisitAll(func(flag *pflag.Flag) {
		name := variableOf(cmd, flag)
		value, set := os.LookupEnv(name)
		switch {
		case flag.Changed:
			if flag.Value.String() == "" && flag.Name != "reason" && flag.Name != "key" {
				err = fmt.Errorf("--%s is empty: give it a value or leave it out", flag.Name)
			}
		case value != "":
			if cause := flag.Value.Set(value); cause != nil {
				err = fmt.Errorf("%s: %w", name, cause)
			}
		case set && flag.Name == "as":
			err = fmt.Errorf("%s is empty: give it a value or unset it", name)
		}
	})
	return err
}

// oneFromStdin refuses a second "-" for a file, which would be read as empty.
func oneFromStdin(cmd *cobra.Command, args []string) error {
	paths := slices.Clone(args)
	for _, name := range []string{"schema", "tuples"} {
		if cmd.Flag(name) != nil {
			paths = append(paths, flagValue(cmd, name))
		}
	}
	if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
		return usageError(cmd, "only one file can come from standard input")
	}
	return nil
}

// newGroup returns a command that only holds others.
func newGroup(name, short string, children ...*cobra.Command) *cobra.Command {
	group := &cobra.Command{Use: name, Short: short}
	var examples []string
	for _, child := range children {
		first, _, _ := strings.Cut(child.Example, "\n")
		examples = append(examples, first)
	}
	group.Example = strings.Join(examples, "\n")
	group.AddCommand(children...)
	return group
}

func flagValue(cmd *cobra.Command, name string) string { return cmd.Flag(name).Value.String() }
