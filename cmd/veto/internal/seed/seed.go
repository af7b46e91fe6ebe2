// Package seed fills a tenant from the schema, the tuples and the records that a server is started with.
package seed

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/recordfile"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple/tuplefile"
)

// Flags name the files.
type Flags struct {
	schemaPath  string
	tuplesPath  string
	objectsPath string
	input       input.Flags
}

// Register adds the flags to cmd.
func (f *Flags) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.schemaPath, "schema", "", "write this schema `file` at the start, unless it is an earlier version")
	set.StringVar(&f.tuplesPath, "tuples", "", "load this tuple `file` if the tenant has never had a tuple")
	set.StringVar(&f.objectsPath, "objects", "", "load this `file` of records whenever --tuples is loaded")
	f.input.Register(cmd)
}

// Files are the files, opened. Any may be absent.
type Files struct {
	schemaPath string
	schema     *schema.Schema
	tuples     *tuplefile.File
	records    *recordfile.File
	logger     *slog.Logger
}

// Open compiles the schema and opens the tuple file. The caller closes the result.
func (f *Flags) Open(logger *slog.Logger) (*Files, error) {
	files := &Files{schemaPath: f.schemaPath, logger: logger}
	var err error
	if f.schemaPath != "" {
		files.schema, err = input.JudgeSchema(f.schemaPath)
		if err != nil {
			return nil, err
		}
	}
	if f.objectsPath != "" {
		if f.tuplesPath == "" {
			return nil, errors.New("--objects is loaded together with --tuples; without that, use `veto object import`")
		}
		files.records, err = recordfile.Read(f.objectsPath)
		if err != nil {
			return nil, err
		}
	}
	if f.tuplesPath != "" {
		files.tuples, err = f.input.Open(f.tuplesPath)
		if err != nil {
			return nil, err
		}
	}
	return files, nil
}

// Close releases the tuple file.
func (f *Files) Close() {
	if f.tuples != nil {
		f.tuples.Close()
	}
}

// Load writes the schema, the tuples and the records. It skips, with a line in the log, what would undo later changes.
func (f *Files) Load(ctx context.Context, tenant *engine.Tenant) error {
	if f.schema != nil {
		if err := f.loadSchema(ctx, tenant); err != nil {
			return err
		}
	}
	if f.tuples != nil {
		return f.loadTuples(ctx, tenant)
	}
	return nil
}

func (f *Files) loadSchema(ctx context.Context, tenant *engine.Tenant) error {
	skipped, err := tenant.SeedSchema(ctx, f.schema.Source)
	refusal, isRefusal := errors.AsType[*engine.Error](err)
	if isRefusal && refusal.Reason == engine.ReasonRuleViolated && f.tuples != nil {
		// Together the two files are only a first content. The tuples that would satisfy
		// the new rules are in a file that is skipped, so its schema is skipped with it.
		f.logger.Warn("--schema is skipped, and the stored schema stays: its new rules do not hold for the stored "+
			"tuples; mend those, or start with a new --datastore", "file", f.schemaPath, "cause", err)
		return nil
	}
	if err != nil {
		return fmt.Errorf("%s: %w", f.schemaPath, err)
	}
	if skipped {
		f.logger.Warn("--schema is skipped: it is an earlier version of the stored schema; "+
			"to go back to it, use `veto schema write`", "file", f.schemaPath)
	}
	return nil
}

func (f *Files) loadTuples(ctx context.Context, tenant *engine.Tenant) error {
	stored, _, err := tenant.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
	if err != nil {
		return fmt.Errorf("--tuples needs a schema, such as that of --schema: %w", err)
	}
	// The file is validated only once the engine asks for it. One that is skipped need not fit today's schema.
	count := 0
	var faults error
	names := oldnames.Translator{Schema: stored}
	validate := func(t engine.Tuple) error { return engine.ValidateTuple(stored, names.Tuple(t)) }
	validatedTuples := func(yield func(engine.Tuple, error) bool) {
		count, faults = f.tuples.Check(validate)
		if faults == nil && f.records != nil {
			faults = f.records.CheckTypes(stored)
		}
		if faults != nil {
			yield(engine.Tuple{}, faults)
			return
		}
		for _, note := range f.tuples.Notes {
			f.logger.Warn(note)
		}
		f.tuples.Tuples()(yield)
	}
	skipped, err := tenant.SeedTuples(ctx, validatedTuples)
	switch {
	case faults != nil:
		return faults // The engine's error would keep only the first fault, without its line.
	case err != nil:
		return err
	case skipped:
		f.logger.Info("--tuples is skipped: the tenant has had tuples; to add them, use `veto tuple import`",
			"file", f.tuples.Name)
	default:
		f.logger.Info("loaded tuples", "file", f.tuples.Name, "count", count)
		return f.loadRecords(ctx, tenant)
	}
	return nil
}

func (f *Files) loadRecords(ctx context.Context, tenant *engine.Tenant) error {
	if f.records == nil {
		return nil
	}
	objects, err := wire.DecodeObjects(f.records.Records)
	if err == nil {
		_, err = tenant.ImportObjects(ctx, engine.ObjectImport{
			Objects: withoutErrors(objects),
			Origin:  engine.Origin{Reason: "loaded at start"},
		})
	}
	if err != nil {
		return fmt.Errorf("%s: %w; the tuples are loaded, so add the records with `veto object import`", f.records.Name, err)
	}
	f.logger.Info("loaded records", "file", f.records.Name, "count", len(objects))
	return nil
}

func withoutErrors(objects []engine.Object) iter.Seq2[engine.Object, error] {
	return func(yield func(engine.Object, error) bool) {
		for _, object := range objects {
			if !yield(object, nil) {
				return
			}
		}
	}
}
