package main

import (
	"path/filepath"
	"strings"
	"testing"
)

// exampleFiles are the flags with which `make run` serves a folder of examples/.
func exampleFiles(folder string) []string {
	dir := filepath.Join("..", "..", "examples", folder)
	return []string{"--schema", filepath.Join(dir, "schema.veto"), "--tuples", filepath.Join(dir, "tuples.txt")}
}

func TestMakeRunStartsOnTheStoreThatTheReleaseMade(t *testing.T) {
	t.Parallel()
	datastore := filepath.Join(t.TempDir(), "veto.db")
	released := serveWith(t, releasedVeto, datastore, exampleFiles("testdata/released-platform")...)
	released.run("grant", "workspace:prod", "task_data.read", "user:erin")
	tuples := released.export()
	released.stop()

	current := serveWith(t, vetoCommand, datastore, exampleFiles("platform")...)
	if got := current.export(); got != tuples {
		t.Errorf("the tuples were\n%s\nand are now\n%s", tuples, got)
	}
	if got := current.run("check", "workspace:prod", "task_data.write", "user:alice"); !strings.HasPrefix(got, "allowed") {
		t.Errorf("alice: %s", got)
	}
	if got := current.run("lookup", "resources", "workspace", "task_data.read", "user:erin"); got != "workspace:prod\n" {
		t.Errorf("erin sees %q", got)
	}
}
