package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple/tuplefile"
)

func newTupleExportCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export",
		Short: "Print one snapshot of the tuples, in a form that import reads back exactly",
		Example: `  veto tuple export > tuples.txt
  veto tuple export --format csv --resource-type workspace --output grants.csv`,
		Args: cobra.NoArgs,
		RunE: withServer(func(cmd *cobra.Command, api *remote, _ []string) error {
			if path := flagValue(cmd, "output"); path != "" && path != "-" {
				return writeWhole(path, func(out io.Writer) error { return export(cmd, api, out) })
			}
			return export(cmd, api, cmd.OutOrStdout())
		}),
	}
	cmd.Flags().String("format", "", "text (the default), csv or jsonl")
	cmd.Flags().StringP("output", "o", "", "write to this `file`, which is replaced only by a complete export")
	addFilterFlags(cmd)
	addConsistencyFlags(cmd)
	return cmd
}

func export(cmd *cobra.Command, api *remote, out io.Writer) error {
	format := "text"
	if wantsJSON(cmd) {
		format = "jsonl"
	}
	writer, err := tuplefile.NewWriter(out, cmp.Or(flagValue(cmd, "format"), format))
	if err != nil {
		return err
	}
	progress := newProgress(cmd, "exporting", -1, !isTerminal(out))
	defer progress.end()
	_, err = eachStored(cmd, api, consistencyOf(cmd), func(tuple engine.Tuple) error {
		progress.add(1)
		return writer.Write(tuple)
	})
	if err != nil {
		return err
	}
	return writer.Flush()
}

// eachStored visits one snapshot of the tuples that match the filter flags.
func eachStored(cmd *cobra.Command, api *remote, consistency *vetov1.Consistency, visit func(engine.Tuple) error) (zookie string, err error) {
	request := &vetov1.ExportTuplesRequest{Filter: filterOf(cmd), Consistency: consistency}
	err = receive(cmd, api.Tuple.ExportTuples, request, timeout(cmd), func(batch *vetov1.ExportTuplesResponse) error {
		zookie = batch.Zookie
		tuples, err := decodeTuples(batch.Tuples)
		for i := 0; err == nil && i < len(tuples); i++ {
			err = visit(tuples[i])
		}
		return err
	})
	return zookie, err
}

// writeWhole replaces the file at path only if write succeeds, keeping its mode and any link to it.
func writeWhole(path string, write func(io.Writer) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	mode := os.FileMode(0o600)
	if info, err := os.Stat(path); err == nil {
		if mode = info.Mode(); !mode.IsRegular() {
			return errors.New(path + " is not a regular file; print to standard output and redirect")
		}
	}
	draft, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".*")
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	defer os.Remove(draft.Name())
	if err := errors.Join(write(draft), draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	return os.Rename(draft.Name(), path)
}
