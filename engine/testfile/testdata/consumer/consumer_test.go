// Package consumer is built as a module of its own, so it can use only what Veto exports.
package consumer

import (
	"testing"

	"github.com/veto/veto/engine/testfile"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuple/tuplefile"
)

func TestParse(t *testing.T) {
	parsed, err := tuple.Parse("doc:plan#viewer@user:ann")
	if err != nil || parsed.Subject != "user:ann" {
		t.Errorf("got %v, %v", parsed, err)
	}
}

func TestReadCSV(t *testing.T) {
	file, err := tuplefile.Open("tuples.csv")
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if count, err := file.Check(nil); count != 3 || err != nil {
		t.Errorf("got %d tuples, %v", count, err)
	}
}

func TestSchema(t *testing.T) { testfile.Run(t, "access.test.yaml") }
