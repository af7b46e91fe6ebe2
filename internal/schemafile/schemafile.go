// Package schemafile compiles the schema that a file holds: a schema file with
// its imports, or the schema of a test file.
package schemafile

import (
	"errors"
	"strings"

	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/schema"
)

// Compile compiles the schema of the file at path, whose text has been read already.
// The error is a schema.Errors for an invalid schema, and otherwise says why the file cannot be used.
func Compile(path, text string) (*schema.Schema, error) {
	compiled, err := compileText(path, text)
	if err == nil {
		return compiled, nil
	}
	if err := filekind.RefuseOpenFGA(path, text); err != nil {
		return nil, err
	}
	if !filekind.IsTestFile(text) {
		return nil, err
	}
	document, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	compiled, _, err = FromTestFile(document, document.Fields(document.Root, filekind.TestFileKeys...))
	return compiled, err
}

// FromTestFile compiles the schema that a test file holds or names, given its top-level
// fields. It also returns the path of the file that holds the schema. The error is as for Compile.
func FromTestFile(document *yamlfile.Document, fields map[string]*yamlfile.Node) (*schema.Schema, string, error) {
	inline, named := fields["schema"], fields["schemaFile"]
	isInline := document.Text(inline) != ""
	isNamed := document.Text(named) != ""
	if document.FaultCount() == 0 && isInline == isNamed {
		document.Failf(1, `a test file needs exactly one of "schema" and "schemaFile"`)
	}
	if err := document.Err(); err != nil {
		return nil, "", err
	}
	if isInline {
		compiled, err := compileInline(document, inline)
		return compiled, document.Path, err
	}
	path, text, err := readNamed(document.Path, document.Text(named))
	if err != nil {
		document.Failf(named.Line, "%v", err)
		return nil, "", document.Err()
	}
	compiled, err := compileText(path, text)
	return compiled, path, err
}

func readNamed(from, name string) (path, text string, err error) {
	path, err = textfile.Resolve(from, name)
	if err != nil {
		return "", "", err
	}
	text, err = textfile.Read(path)
	if err != nil {
		return "", "", err
	}
	return path, text, filekind.RefuseOpenFGA(path, text)
}

// compileText compiles text as the file at path, and reads only its imports.
func compileText(path, text string) (*schema.Schema, error) {
	return schema.CompileFile(path, func(name string) (string, error) {
		if name == path {
			return text, nil
		}
		return textfile.Read(name)
	})
}

// compileInline compiles the text of a YAML value. Blank lines are added so that
// each of its lines keeps the number that it has in the file.
func compileInline(document *yamlfile.Document, node *yamlfile.Node) (*schema.Schema, error) {
	var text strings.Builder
	byNumber := map[int]yamlfile.Line{}
	number := 1
	for _, line := range document.Block(node) {
		for ; number < line.Number; number++ {
			text.WriteByte('\n')
		}
		byNumber[number] = line
		text.WriteString(line.Text + "\n")
		number++
	}
	compiled, err := compileText(document.Path, text.String())
	faults, _ := errors.AsType[schema.Errors](err)
	for _, fault := range faults {
		// Indentation moves the column, and in a folded value the fault may lie on a later line of the file.
		if line, ok := byNumber[fault.Line]; ok && fault.File == document.Path {
			fault.Line, fault.Column = document.Locate(line, fault.Column)
		}
	}
	return compiled, err
}
