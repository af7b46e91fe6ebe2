package schema_test

import (
	"os"
	"path/filepath"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/schema"
)

func TestConformanceSchemasCompile(t *testing.T) {
	paths, _ := filepath.Glob("../engine/testdata/conformance/*.yaml")
	if len(paths) == 0 {
		t.Fatal("there are no conformance cases")
	}
	compileCases(t, paths)
}

func TestSpiceDBsSchemasCompile(t *testing.T) {
	paths, _ := filepath.Glob("../../shared/testdata/spicedb/*.yaml")
	if len(paths) == 0 {
		t.Skip("../shared/testdata is absent")
	}
	compileCases(t, paths)
}

func compileCases(t *testing.T, paths []string) {
	for _, path := range paths {
		var file struct{ Schema string }
		data, err := os.ReadFile(path)
		if err == nil {
			err = yaml.Unmarshal(data, &file)
		}
		if err != nil {
			t.Fatal(err)
		}
		if s, err := schema.Compile(path, file.Schema); err != nil || len(s.Definitions) == 0 {
			t.Errorf("%s: %v", path, err)
		}
		checkFormat(t, file.Schema)
	}
}
