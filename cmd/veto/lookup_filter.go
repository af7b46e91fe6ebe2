package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/inquiry"
	"github.com/veto/veto/cmd/veto/internal/remote"
)

type lookupFilter struct {
	*command.Env
	inquiry        inquiry.Flags
	columns        []string
	columnTypes    []string
	idColumn       string
	dialect        string
	firstParameter int32
}

var dialects = map[string]vetov1.Dialect{
	"postgres":  vetov1.Dialect_DIALECT_POSTGRES,
	"cockroach": vetov1.Dialect_DIALECT_POSTGRES,
	"mysql":     vetov1.Dialect_DIALECT_MYSQL,
	"sqlite":    vetov1.Dialect_DIALECT_SQLITE,
	"none":      vetov1.Dialect_DIALECT_UNSPECIFIED,
}

func newLookupFilterCommand(env *command.Env) *cobra.Command {
	c := &lookupFilter{Env: env}
	cmd := &cobra.Command{
		Use:   "filter TYPE PERMISSION SUBJECT",
		Short: "Print a permission as a WHERE clause for your own table",
		Example: `  veto lookup filter workspace task_data.read user:alice --column project=project_id
  veto lookup filter workspace task_data.read user:alice --column project=w.project --id-column w.id --dialect mysql`,
		Args: cobra.ExactArgs(3),
		RunE: c.inquiry.Run(env, c.run),
	}
	set := cmd.Flags()
	set.StringArrayVar(&c.columns, "column", nil,
		"the table keeps a relation's subject in a column, as `RELATION=COLUMN`; may be repeated")
	set.StringArrayVar(&c.columnTypes, "column-type", nil,
		"a column holds text, bigint or uuid, as `COLUMN=TYPE`; may be repeated")
	set.StringVar(&c.idColumn, "id-column", "id", "the `column` of the resource's id")
	set.StringVar(&c.dialect, "dialect", "postgres", "the kind of `SQL`: postgres, cockroach, mysql, sqlite or none")
	set.Int32Var(&c.firstParameter, "first-parameter", 1, "the `number` of the first $n")
	c.inquiry.Register(cmd)
	return cmd
}

func (c *lookupFilter) run(ctx context.Context, ask inquiry.Inquiry, args []string) error {
	dialect, isKnown := dialects[c.dialect]
	if !isKnown {
		return fmt.Errorf("--dialect must be postgres, cockroach, mysql, sqlite or none, not %.80q", c.dialect)
	}
	columns, err := parsePairs("--column", "RELATION=COLUMN", c.columns)
	if err != nil {
		return err
	}
	columnTypes, err := parsePairs("--column-type", "COLUMN=TYPE", c.columnTypes)
	if err != nil {
		return err
	}
	reply, err := remote.Call(ctx, ask.LookupFilter, &vetov1.LookupFilterRequest{
		ResourceType:     args[0],
		Permission:       args[1],
		Subject:          args[2],
		Context:          ask.Context,
		ContextualTuples: ask.ContextualTuples,
		Consistency:      ask.Consistency,
		Columns:          columns,
		IdColumn:         c.idColumn,
		ColumnTypes:      columnTypes,
		Dialect:          dialect,
		FirstParameter:   c.firstParameter,
	})
	if err != nil {
		return err
	}
	if c.Out.JSON {
		return c.printJSON(reply)
	}
	c.Out.RowCondition(reply.Filter)
	c.printSQL(reply, dialect)
	if len(reply.MissingContext) > 0 {
		c.Out.Notef("rows may be left out, for want of --context: %s", strings.Join(reply.MissingContext, ", "))
	}
	return nil
}

// printJSON leaves the unset fields out of the tree, as the API does, so that each node shows just its kind.
func (c *lookupFilter) printJSON(reply *vetov1.LookupFilterResponse) error {
	tree, err := protojson.Marshal(reply.Filter)
	if err != nil {
		return err
	}
	return c.Out.PrintJSON(map[string]any{
		"filter":         json.RawMessage(tree),
		"sql":            reply.Sql,
		"parameters":     append([]string{}, reply.Parameters...),
		"missingContext": append([]string{}, reply.MissingContext...),
		"zookie":         reply.Zookie,
	})
}

func (c *lookupFilter) printSQL(reply *vetov1.LookupFilterResponse, dialect vetov1.Dialect) {
	if reply.Sql == "" {
		return
	}
	c.Out.Line()
	c.Out.Line("WHERE ", reply.Sql)
	for i, parameter := range reply.Parameters {
		if dialect == vetov1.Dialect_DIALECT_POSTGRES {
			c.Out.Linef("$%d = %s", max(1, int(c.firstParameter))+i, parameter)
		} else {
			c.Out.Linef("?%d = %s", 1+i, parameter)
		}
	}
}

// parsePairs reads the values of a repeated flag of the form KEY=VALUE.
func parsePairs(flag, form string, texts []string) (map[string]string, error) {
	pairs := map[string]string{}
	for _, text := range texts {
		key, value, _ := strings.Cut(text, "=")
		if key == "" || value == "" {
			return nil, fmt.Errorf("%s takes %s, not %.80q", flag, form, text)
		}
		if pairs[key] != "" {
			return nil, fmt.Errorf("%s names %.80q twice", flag, key)
		}
		pairs[key] = value
	}
	return pairs, nil
}
