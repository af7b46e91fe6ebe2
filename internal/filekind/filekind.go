// Package filekind tells kinds of file apart by their text, since people give
// one kind where another is expected.
package filekind

import (
	"fmt"
	"regexp"
	"slices"

	"github.com/veto/veto/internal/suggest"
)

var (
	// ScenarioKeys are the keys of a scenario in a test file.
	ScenarioKeys = []string{
		"name", "description", "relationships", "relationshipsFile", "remove", "objects", "clock",
		"assertions", "levels", "lookups", "validation", "writes",
	}
	// TestFileKeys are the top-level keys of a test file.
	TestFileKeys = append([]string{"schema", "schemaFile", "scenarios"}, ScenarioKeys...)

	// Other YAML files have these keys too.
	commonKeys = []string{"name", "description", "remove", "objects", "writes"}
	// These keys show a test file even when they are misspelt.
	distinctKeys = []string{"schema", "schemaFile", "relationships", "relationshipsFile", "assertions"}

	topLevelKey       = regexp.MustCompile(`(?m)^["']?(\w+)["']?[ \t]*:`)
	indentedSchemaKey = regexp.MustCompile(`(?m)^[\s{]*"?(?:schema|schemaFile)"?[ \t]*:`)
	schemaStatement   = regexp.MustCompile(`(?m)^\s*(definition|caveat|partial|use|import|levels)[ \t]+[\w"']`)
)

// IsTestFile reports whether the text has a key that only a test file has.
func IsTestFile(text string) bool {
	for _, match := range topLevelKey.FindAllStringSubmatch(text, -1) {
		key := match[1]
		if slices.Contains(commonKeys, key) {
			continue
		}
		if slices.Contains(TestFileKeys, key) || suggest.Closest(key, distinctKeys) != "" {
			return true
		}
	}
	return indentedSchemaKey.MatchString(text)
}

// HasSchema reports whether some line starts a statement of the schema language.
func HasSchema(text string) bool { return schemaStatement.MatchString(text) }

// OpenFGAKind is one of the files that hold an OpenFGA model.
type OpenFGAKind string

// The kinds of OpenFGA file, as messages name them.
const (
	NotOpenFGA       OpenFGAKind = ""
	OpenFGAModel     OpenFGAKind = "model"
	OpenFGAJSONModel OpenFGAKind = "model in JSON"
	OpenFGAModule    OpenFGAKind = "module"
	OpenFGAManifest  OpenFGAKind = "list of modules"
	OpenFGAStore     OpenFGAKind = "store file"
)

const leadingComments = `\A(?:\s*#.*\n)*\s*`

var (
	openFGAModel = regexp.MustCompile(leadingComments +
		`(?:model\s+(?:#.*\s+)*schema\s|(?:type\s+\S+\s+(?:#.*\s+)*)+relations\s+(?:#.*\s+)*define\s)`)
	openFGAModule    = regexp.MustCompile(leadingComments + `module\s+\S+\s+(?:#.*\s+)*(?:type|extend|condition)\s`)
	openFGAJSONModel = regexp.MustCompile(`\A\s*\{[^\[]*"type_?[dD]efinitions"\s*:`)
	openFGAVersion   = regexp.MustCompile(`(?m)^schema\s*:\s*["']?1\.\d`)
	openFGAContents  = regexp.MustCompile(`(?m)^contents\s*:`)
	openFGAStore     = regexp.MustCompile(
		`(?m)^["']?(?:model_file["']?\s*:\s|model["']?\s*:\s[^:]*(?:schema\s+1\.\d|"schema_version"))`)
)

// OpenFGA says which kind of OpenFGA file the text is, or starts.
func OpenFGA(text string) OpenFGAKind {
	switch {
	case openFGAModel.MatchString(text):
		return OpenFGAModel
	case openFGAModule.MatchString(text):
		return OpenFGAModule
	case openFGAJSONModel.MatchString(text):
		return OpenFGAJSONModel
	case openFGAVersion.MatchString(text) && openFGAContents.MatchString(text):
		return OpenFGAManifest
	case openFGAStore.MatchString(text):
		return OpenFGAStore
	}
	return NotOpenFGA
}

// RefuseOpenFGA returns an error that says how to convert the file, if it is one of OpenFGA's.
func RefuseOpenFGA(path, text string) error {
	kind := OpenFGA(text)
	if kind == NotOpenFGA {
		return nil
	}
	source := path
	if kind == OpenFGAModule {
		source = "fga.mod"
	}
	return fmt.Errorf("%s is an OpenFGA %s: convert it with `veto import openfga %s --output DIR`", path, kind, source)
}
