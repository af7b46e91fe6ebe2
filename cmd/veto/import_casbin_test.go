package main

import (
	"os"
	"path/filepath"
	"testing"
)

func TestTenantsExampleIsWhatTheImportWrites(t *testing.T) {
	example, err := filepath.Abs("../../examples/tenants")
	if err != nil {
		t.Fatal(err)
	}
	folder := t.TempDir()
	if output, err := vetoCommand(t, "import", "casbin", filepath.Join(example, "policy.csv"), "-o", folder).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for _, name := range []string{"schema.veto", "tuples.txt"} {
		got, _ := os.ReadFile(filepath.Join(folder, name))
		if want, err := os.ReadFile(filepath.Join(example, name)); err != nil || string(got) != string(want) {
			t.Errorf("%s differs from the example's (%v):\n%s", name, err, got)
		}
	}
}
