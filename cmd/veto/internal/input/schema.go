// Package input reads the schemas and tuples that commands are given, as files or as arguments.
package input

import (
	"errors"
	"os"
	"strings"

	"github.com/veto/veto/cmd/veto/internal/exit"
	"github.com/veto/veto/internal/schemafile"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/schema"
)

// SchemaText reads a file, or standard input for "-".
func SchemaText(path string) (string, error) {
	if path == "-" {
		return textfile.ReadAll("stdin", os.Stdin)
	}
	return textfile.Read(path)
}

// JudgeSchema compiles a file and its imports, for a command whose answer is about the schema.
// An invalid schema is an [exit.Refusal].
func JudgeSchema(path string) (*schema.Schema, error) {
	compiled, err := Schema(path)
	if errors.As(err, new(schema.Errors)) {
		return nil, exit.Refusal{Cause: err}
	}
	return compiled, err
}

// Schema compiles a file and its imports, or the schema of a test file.
// An invalid schema is an error, so it cannot pass for "not allowed".
func Schema(path string) (*schema.Schema, error) {
	text, err := SchemaText(path)
	if err != nil {
		return nil, err
	}
	compiled, err := schemafile.Compile(path, text)
	if err != nil {
		return nil, err
	}
	if strings.TrimSpace(compiled.Source) == "" && path != os.DevNull {
		// A failed export leaves an empty file, and a diff against it would call every change safe.
		return nil, schema.Errors{{File: path, Line: 1, Column: 1, Message: "the schema is empty"}}
	}
	return compiled, nil
}
