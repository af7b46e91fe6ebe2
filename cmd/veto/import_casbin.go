package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/casbin"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
)

type importCasbin struct {
	*command.Env
	input     input.Flags
	folder    string
	modelPath string
	domain    string
}

func newImportCasbinCommand(env *command.Env) *cobra.Command {
	c := &importCasbin{Env: env}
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
		RunE: command.Run(c.run),
	}
	set := cmd.Flags()
	set.StringVarP(&c.folder, "output", "o", ".", "the `folder` to write the two files in")
	set.StringVar(&c.modelPath, "model", "", "the model.conf `file`, to confirm that the import keeps its meaning")
	set.StringVar(&c.domain, "domain", "", "import only this domain, for a tenant of its own")
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *importCasbin) run(_ context.Context, args []string) error {
	policy, err := readCasbinFile(args[0])
	if err != nil {
		return err
	}
	options := casbin.Options{Domain: c.domain, Exact: c.input.Exact}
	if c.modelPath != "" {
		options.Model, err = readCasbinFile(c.modelPath)
		if err != nil {
			return err
		}
	}
	converted, err := casbin.Convert(policy, options)
	if err != nil {
		return err
	}
	return converted.Write(c.Out, c.folder)
}

func readCasbinFile(path string) (casbin.File, error) {
	text, err := textfile.Read(path)
	if err != nil {
		return casbin.File{}, err
	}
	return casbin.File{Name: path, Text: text}, filekind.RefuseOpenFGA(path, text)
}
