package main

import (
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()+" ") && !strings.Contains(cmd.Example+"\n", cmd.CommandPath()+"\n") {
			t.Errorf("%s has no example of itself", cmd.CommandPath())
		}
		for _, child := range cmd.Commands() {
			if cmd.Name() != "completion" {
				visit(child)
			}
		}
	}
	visit(newRootCommand())
}

func TestControlCharactersAreEscaped(t *testing.T) {
	if got, want := printable("é\x1b[2J\r\n\u009b\u202e"), `é\x1b[2J\r\n\u009b\u202e`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}
