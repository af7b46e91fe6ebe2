package main

import (
	"go/ast"
	"go/parser"
	"go/token"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/output"
)

func TestEveryCommandHasAnExample(t *testing.T) {
	var visit func(*cobra.Command)
	visit = func(cmd *cobra.Command) {
		path := cmd.CommandPath()
		if !strings.Contains(cmd.Example, path+" ") && !strings.Contains(cmd.Example+"\n", path+"\n") {
			t.Errorf("%s has no example of itself", path)
		}
		if cmd.Name() == "completion" {
			return
		}
		for _, child := range cmd.Commands() {
			visit(child)
		}
	}
	visit(newRootCommand(&command.Env{Out: output.NewPrinter(nil, io.Discard, io.Discard)}))
}

// TestCommandsUseNothingOfEachOther holds each file to what it declares and imports. Only main.go and root.go, which
// put the program together, may use another file's names.
func TestCommandsUseNothingOfEachOther(t *testing.T) {
	paths, err := filepath.Glob("*.go")
	if err != nil {
		t.Fatal(err)
	}
	declaredIn := map[string]string{}
	usedBy := map[string][]*ast.Ident{}
	for _, path := range paths {
		if strings.HasSuffix(path, "_test.go") {
			continue
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for name := range file.Scope.Objects {
			declaredIn[name] = path
		}
		if path != "main.go" && path != "root.go" {
			usedBy[path] = file.Unresolved
		}
	}
	if declaredIn["newCheckCommand"] != "check.go" || len(usedBy["check.go"]) == 0 {
		t.Fatal("the files were not read")
	}
	for path, names := range usedBy {
		for _, name := range names {
			if other := declaredIn[name.Name]; other != "" {
				t.Errorf("%s uses %s of %s: move what they share to internal", path, name, other)
			}
		}
	}
}
