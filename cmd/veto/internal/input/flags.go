package input

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuple/tuplefile"
)

// Flags say how a command reads the tuples and ids that it is given. Open opens a tuple file, or standard input for "-".
type Flags struct{ tuplefile.Options }

// RegisterExact adds --exact to a command that takes ids, but no tuple file.
func (f *Flags) RegisterExact(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&f.Exact, "exact", false, "take every id as it is, even one that looks damaged")
}

// Register adds the flags to a command that reads a tuple file. A command that has a --column of its own keeps that.
func (f *Flags) Register(cmd *cobra.Command) {
	f.RegisterExact(cmd)
	set := cmd.Flags()
	set.StringArrayVar(&f.IgnoreColumns, "ignore-column", nil,
		"pass over the tuple file's column of this `name`; may be repeated")
	if set.Lookup("column") == nil {
		f.Columns = map[string]string{}
		set.Var(columnsFlag(f.Columns), "column", "read the tuple file's column NAME as FIELD; may be repeated")
	}
}

// columnsFlag differs from pflag's map in that a name may hold a comma or a quote.
type columnsFlag map[string]string

func (c columnsFlag) Set(text string) error {
	equals := strings.LastIndexByte(text, '=')
	if equals < 0 {
		return errors.New(`give NAME=FIELD, such as "Last day=expires_at"`)
	}
	c[text[:equals]] = text[equals+1:]
	return nil
}

func (c columnsFlag) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(c)) {
		pairs = append(pairs, name+"="+c[name])
	}
	return strings.Join(pairs, ",")
}

func (columnsFlag) Type() string { return "NAME=FIELD" }

// Tuples parses tuples that were typed as arguments, and checks their ids.
func (f *Flags) Tuples(out *output.Printer, texts []string) ([]*vetov1.Tuple, error) {
	messages := make([]*vetov1.Tuple, len(texts))
	var references []string
	for i, text := range texts {
		message, err := parseTuple(text)
		if err != nil {
			return nil, fmt.Errorf("tuple %.200q: %w", text, err)
		}
		messages[i] = message
		references = append(references, message.Resource, message.Subject)
	}
	return messages, f.CheckIDs(out, references...)
}

func parseTuple(text string) (*vetov1.Tuple, error) {
	tuple, err := tupletext.Parse(text)
	if err != nil {
		return nil, err
	}
	return wire.EncodeTuple(tuple)
}

// CheckIDs refuses typed objects and subjects whose ids look damaged, unless --exact is set. It passes over "".
func (f *Flags) CheckIDs(out *output.Printer, references ...string) error {
	if f.Exact {
		return nil
	}
	warnings, err := tupletext.CheckTyped(references...)
	for _, warning := range warnings {
		out.Notef("note: %s", warning)
	}
	return err
}
