package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const declarations = `
type Tuple struct{ Resource, Subject string }
func (Tuple) String() string { return "" }
type List[T any] struct{ Items []T }
func (List[T]) First() (first T) { return }
type Source interface{ Next() Tuple }
`

// moved is the package store once its types live in the package tuple.
const moved = `import "example.test/m/internal/tuple"
type Tuple = tuple.Tuple
type List[T any] = tuple.List[T]
type Source = tuple.Source
`

const engine = `import "example.test/m/store"
func Read(store.Source) store.List[store.Tuple] { panic(0) }`

func moduleAPI(t *testing.T, sources map[string]string) []byte {
	t.Helper()
	dir := t.TempDir()
	files := map[string]string{"go.mod": "module example.test/m\ngo 1.26\n"}
	for path, source := range sources {
		files[path+"/source.go"] = "package " + filepath.Base(path) + "\n" + source
	}
	for name, content := range files {
		path := filepath.Join(dir, name)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	api, err := exportAPI(dir)
	if err != nil {
		t.Fatal(err)
	}
	return api
}

func TestTypesAreFollowedBehindAliases(t *testing.T) {
	released := moduleAPI(t, map[string]string{"store": declarations, "engine": engine})
	for _, c := range []struct{ old, new, want string }{
		{"Subject string", "Subject, Caveat string", ""},
		{"Resource, Subject", "Resource", "Subject: removed"},
		{"Subject string", "Subject string; Labels []string", "comparable"},
		{"String()", "Text()", "String: removed"},
		{"Items []T", "Items []*T", "Items: changed"},
		{"Next() Tuple", "Next() Tuple; Close()", "Close: added"},
		{"func Read(", "func Load(", "engine.Read: removed"},
		{"store.List[store.Tuple]", "store.List[string]", "engine.Read: changed"},
	} {
		current := moduleAPI(t, map[string]string{
			"internal/tuple": strings.Replace(declarations, c.old, c.new, 1),
			"store":          moved,
			"engine":         strings.Replace(engine, c.old, c.new, 1),
		})
		breaks, err := breakingChanges(released, current)
		got := strings.Join(breaks, "\n")
		if err != nil || !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s in place of %s: got %q, %v; want %q", c.new, c.old, got, err, c.want)
		}
	}
}
