package openfga

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	openfgav1 "github.com/openfga/api/proto/openfga/v1"
	"github.com/openfga/language/pkg/go/transformer"

	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/yamlfile"
)

// maxModelBytes is the limit of a schema. OpenFGA's own limit is far lower.
const maxModelBytes = 4 << 20

// source is the text of a model or a module.
type source struct {
	path, text string
	// fileLines gives the line in the file of each line of a text that stands inside a store file.
	fileLines []int
}

// at returns the place of a line of the text, counted from 1.
func (s source) at(line int) place {
	if len(s.fileLines) > 0 {
		line = s.fileLines[min(max(line, 1), len(s.fileLines))-1]
	}
	return place{path: s.path, line: line}
}

func (s source) errorf(line int, format string, args ...any) error {
	return &textfile.Error{File: s.path, Line: s.at(line).line, Cause: fmt.Sprintf(format, args...)}
}

// model is a parsed model, and where its parts were written.
type model struct {
	*openfgav1.AuthorizationModel
	outline *outline
}

// readModel parses a model in the DSL or in JSON, or the modules that an fga.mod lists.
func readModel(from source) (parsed *model, err error) {
	defer func() {
		// The parser goes on after a syntax error, and may then meet a tree that it does not expect.
		if cause := recover(); cause != nil {
			err = from.errorf(1, "OpenFGA's parser cannot read this model: %v", cause)
		}
	}()
	if len(from.text) > maxModelBytes {
		return nil, from.errorf(1, "the model is larger than 4 MiB, which is the limit")
	}
	parsed = &model{outline: newOutline(from)}
	kind := filekind.OpenFGA(from.text)
	switch {
	case kind == filekind.OpenFGAModule:
		return nil, from.errorf(1, "this is one module of a model: give the fga.mod that lists it")
	case kind == filekind.OpenFGAManifest:
		parsed.AuthorizationModel, err = readModules(from, parsed.outline)
	case strings.HasPrefix(strings.TrimSpace(from.text), "{"):
		parsed.AuthorizationModel, err = readJSON(from, parsed.outline)
	default:
		parsed.AuthorizationModel, err = transformer.TransformDSLToProto(from.text)
		err = syntaxErrors(from, err)
		parsed.outline.addDSL(from)
	}
	if err != nil {
		return nil, err
	}
	if version := parsed.GetSchemaVersion(); version != "1.1" && version != "1.2" {
		return nil, from.errorf(1, "the schema version is %q, and only 1.1 and 1.2 can be imported", version)
	}
	if len(parsed.GetTypeDefinitions()) == 0 {
		return nil, from.errorf(1, "the model has no types")
	}
	return parsed, nil
}

// The parser's errors show their place only in their text. Its lines count from 0.
var syntaxErrorText = regexp.MustCompile(`(?s)^syntax error at line=(\d+), column=\d+: (.*)$`)

const maxSyntaxErrors = 20

func syntaxErrors(from source, err error) error {
	list, isList := errors.AsType[*transformer.OpenFgaDslSyntaxMultipleError](err)
	if !isList {
		return err
	}
	var faults []error
	for _, each := range list.Errors[:min(len(list.Errors), maxSyntaxErrors)] {
		line, message := 0, each.Error()
		if match := syntaxErrorText.FindStringSubmatch(message); match != nil {
			line, _ = strconv.Atoi(match[1])
			message = match[2]
		}
		faults = append(faults, from.errorf(line+1, "not a valid OpenFGA model: %.300s", message))
	}
	return errors.Join(faults...)
}

// envelope matches the start of the API's reply, which has the model under one member.
var (
	envelope      = regexp.MustCompile(`^\s*\{\s*"authorization_model"\s*:`)
	jsonErrorLine = regexp.MustCompile(`\(line (\d+):\d+\)`)
)

func readJSON(from source, outline *outline) (*openfgav1.AuthorizationModel, error) {
	if start := envelope.FindString(from.text); start != "" {
		inner := strings.TrimSuffix(strings.TrimRight(from.text[len(start):], " \t\n"), "}")
		from.text = strings.Repeat("\n", strings.Count(start, "\n")) + inner
	}
	parsed, err := transformer.LoadJSONStringToProto(from.text)
	if err != nil {
		line := 1
		if match := jsonErrorLine.FindStringSubmatch(err.Error()); match != nil {
			line, _ = strconv.Atoi(match[1])
		}
		return nil, from.errorf(line, "not a valid OpenFGA model in JSON: %v", err)
	}
	outline.addJSON(from)
	return parsed, nil
}

// readModules joins the modules that an fga.mod lists.
func readModules(manifest source, outline *outline) (*openfgav1.AuthorizationModel, error) {
	document, err := yamlfile.Parse(manifest.path, manifest.text)
	if err != nil {
		return nil, err
	}
	fields := document.Fields(document.Root, "schema", "contents")
	var modules []transformer.ModuleFile
	var faults []error
	size := 0
	for _, item := range document.List(fields["contents"]) {
		module, err := readNamed(manifest.path, document.Text(item))
		size += len(module.text)
		if size > maxModelBytes {
			return nil, manifest.errorf(item.Line, "the modules are larger than 4 MiB together, which is the limit")
		}
		if err != nil {
			document.Failf(item.Line, "%v", err)
			continue
		}
		// Joining them would report a syntax error without its file.
		_, _, err = transformer.TransformModularDSLToProto(module.text)
		faults = append(faults, syntaxErrors(module, err))
		outline.addDSL(module)
		modules = append(modules, transformer.ModuleFile{Name: module.path, Contents: module.text})
	}
	version := document.Text(fields["schema"])
	if err := errors.Join(document.Err(), errors.Join(faults...)); err != nil {
		return nil, err
	}
	joined, err := transformer.TransformModuleFilesToModel(modules, version)
	return joined, moduleErrors(manifest, err)
}

func moduleErrors(manifest source, err error) error {
	list, isList := errors.AsType[*transformer.ModuleValidationMultipleError](err)
	if !isList {
		return err
	}
	var faults []error
	for _, each := range list.Errors[:min(len(list.Errors), maxSyntaxErrors)] {
		if placed, ok := errors.AsType[*transformer.ModuleTransformationSingleError](each); ok {
			path := cmp.Or(placed.File, manifest.path)
			each = &textfile.Error{File: path, Line: placed.Line.Start + 1, Cause: placed.Msg}
		}
		faults = append(faults, each)
	}
	return errors.Join(faults...)
}

// readNamed reads a file that the file at from names.
func readNamed(from, name string) (source, error) {
	path, err := textfile.Resolve(from, name)
	if err != nil {
		return source{}, err
	}
	text, err := textfile.Read(path)
	return source{path: path, text: text}, err
}
