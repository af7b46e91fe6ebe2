package flags

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// withoutVariable are the flags that choose what a command reads, overwrites or deletes. Outside `serve` they must be
// typed: a VETO_SCHEMA that was exported for the server must not make `veto check` answer from a file.
var withoutVariable = []string{
	"action",
	"actor",
	"all",
	"allow-empty",
	"column",
	"condition",
	"contextual-tuple",
	"description",
	"drop-orphans",
	"exact",
	"format",
	"ignore-column",
	"in-batches",
	"keep-denies",
	"label",
	"object",
	"output",
	"parent",
	"permission",
	"preset",
	"relation",
	"resource",
	"resource-type",
	"schema",
	"search",
	"subject",
	"subject-type",
	"tuples",
	"version",
	"write",
	"yes",
}

// mayBeEmpty are the flags for which an empty value is harmless.
var mayBeEmpty = []string{"audit-labels", "description", "key", "reason", "search"}

// Variable returns the name of the environment variable that can set a flag, or "" if there is none.
func Variable(cmd *cobra.Command, flag *pflag.Flag) string {
	if flag.Name == "help" || (slices.Contains(withoutVariable, flag.Name) && cmd.Name() != "serve") {
		return ""
	}
	return "VETO_" + strings.ToUpper(strings.ReplaceAll(flag.Name, "-", "_"))
}

// ReadVariables fills the flags that were not typed from the environment. It refuses a flag that is typed empty,
// since `--as "$UNSET"` must not skip the actor's check, and `--subject "$UNSET"` must not widen a delete.
func ReadVariables(cmd *cobra.Command) error {
	var firstErr error
	cmd.Flags().VisitAll(func(flag *pflag.Flag) {
		if firstErr == nil {
			firstErr = readVariable(cmd, flag)
		}
	})
	return firstErr
}

func readVariable(cmd *cobra.Command, flag *pflag.Flag) error {
	if flag.Changed {
		if flag.Value.String() == "" && !slices.Contains(mayBeEmpty, flag.Name) {
			return fmt.Errorf("--%s is empty: give it a value or leave it out", flag.Name)
		}
		return nil
	}
	name := Variable(cmd, flag)
	value, isSet := os.LookupEnv(name)
	if value == "" {
		if isSet && flag.Name == "as" {
			return fmt.Errorf("%s is empty: give it a value or unset it", name)
		}
		return nil
	}
	if err := flag.Value.Set(value); err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}
