package main

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/casbin"
	"github.com/veto/veto/internal/textfile"
)

func newImportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "casbin POLICY.csv",
		Short: "Turn a Casbin RBAC policy into schema.veto and tuples.txt",
		Long: `Turn a Casbin RBAC policy, with or without domains and denies, into schema.veto
and tuples.txt. It needs no server. If a line cannot be expressed, every such
line is listed and nothing is written.

  Casbin's request        becomes
  (sub, obj, act)         veto check object:OBJ ACT user:SUB
  (sub, dom, obj, act)    veto check object:DOM/OBJ ACT user:SUB

With --domain, only that domain is kept and the ids have no DOM/ prefix.`,
		Example: `  veto import casbin policy.csv --model model.conf --output imported
  veto import casbin policy.csv --domain acme --output acme`,
		Args: cobra.ExactArgs(1),
		RunE: importCasbin,
	}
	cmd.Flags().StringP("output", "o", ".", "the `folder` to write the two files in")
	cmd.Flags().String("model", "", "the model.conf `file`, to confirm that the import keeps its meaning")
	cmd.Flags().String("domain", "", "import only this domain, for a tenant of its own")
	return newGroup("import", "Convert another engine's policy", cmd)
}

func importCasbin(cmd *cobra.Command, args []string) (err error) {
	policy := casbin.File{Name: args[0]}
	options := casbin.Options{Model: casbin.File{Name: flagValue(cmd, "model")}, Domain: flagValue(cmd, "domain")}
	if policy.Text, err = textfile.Read(policy.Name); err == nil && options.Model.Name != "" {
		options.Model.Text, err = textfile.Read(options.Model.Name)
	}
	if err != nil {
		return err
	}
	source, tuples, err := casbin.Convert(policy, options)
	if err != nil {
		return err
	}
	folder := flagValue(cmd, "output")
	schemaPath, tuplesPath := filepath.Join(folder, "schema.veto"), filepath.Join(folder, "tuples.txt")
	if err := os.MkdirAll(folder, 0o777); err != nil {
		return err
	}
	if err := createFile(schemaPath, source); err != nil {
		return err
	}
	if err := createFile(tuplesPath, strings.Join(tuples, "\n")+"\n"); err != nil {
		return errors.Join(err, os.Remove(schemaPath))
	}
	return printResult(cmd, map[string]any{"schemaFile": schemaPath, "tuplesFile": tuplesPath, "tuples": len(tuples)},
		fmt.Sprintf("wrote %s and %s (%s)", schemaPath, tuplesPath, plural(len(tuples), "tuple")))
}

// createFile writes a new file whole or not at all, and never replaces one.
func createFile(path, text string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, os.ErrExist) {
		return fmt.Errorf("%s exists already: remove it, or choose another --output", path)
	} else if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	if err = errors.Join(err, file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
