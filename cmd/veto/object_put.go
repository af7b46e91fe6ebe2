package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type objectPut struct {
	*command.Env
	name        string
	description string
	labels      []string
	mustBeNew   bool
	actor       string
	reason      string
	input       input.Flags
}

func newObjectPutCommand(env *command.Env) *cobra.Command {
	c := &objectPut{Env: env}
	cmd := &cobra.Command{
		Use:   "put OBJECT [TUPLE...]",
		Short: "Give an object a name, a description and labels",
		Long: `Give an object a name, a description and labels. They replace its whole record.

Any tuples, such as the link to its parent, are written in the same commit.`,
		Example: `  veto object put team:ml --name "Machine learning" --label cost-centre=4711
  veto object put team:data team:data#organization@organization:acme --name Data --must-be-new --as user:olivia`,
		Args: cobra.MinimumNArgs(1),
		RunE: env.RunOnServer(c.run),
	}
	set := cmd.Flags()
	set.StringVar(&c.name, "name", "", "what people call it")
	set.StringVar(&c.description, "description", "", "what it is for")
	set.StringArrayVar(&c.labels, "label", nil, "a label, as `KEY=VALUE`; may be repeated")
	set.BoolVar(&c.mustBeNew, "must-be-new", false, "refuse if the object has a record, or a tuple names it")
	flags.Actor(cmd, &c.actor)
	flags.Reason(cmd, &c.reason)
	c.input.RegisterExact(cmd)
	return cmd
}

func (c *objectPut) run(ctx context.Context, server *remote.Server, args []string) error {
	object := args[0]
	if err := c.input.CheckIDs(c.Out, object); err != nil {
		return err
	}
	tuples, err := c.input.Tuples(c.Out, args[1:])
	if err != nil {
		return err
	}
	labels, err := parseRecordLabels(c.labels)
	if err != nil {
		return err
	}
	reply, err := remote.Call(ctx, server.Object.PutObject, &vetov1.PutObjectRequest{
		Object:      object,
		Name:        c.name,
		Description: c.description,
		Labels:      labels,
		Writes:      tuples,
		MustBeNew:   c.mustBeNew,
		Actor:       flags.Optional(c.actor),
		Reason:      c.reason,
	})
	if err != nil {
		return err
	}
	summary := "wrote the record of " + object
	if len(tuples) > 0 {
		summary += " and " + output.Plural(len(tuples), "tuple")
	}
	return c.Out.Written(reply, summary)
}

func parseRecordLabels(pairs []string) (map[string]string, error) {
	labels := map[string]string{}
	for _, pair := range pairs {
		key, value, hasValue := strings.Cut(pair, "=")
		if !hasValue || key == "" {
			return nil, exit.Usagef("--label %.100q: give KEY=VALUE", pair)
		}
		if _, isRepeated := labels[key]; isRepeated {
			return nil, exit.Usagef("--label %.100q is given twice", key)
		}
		labels[key] = value
	}
	return labels, nil
}
