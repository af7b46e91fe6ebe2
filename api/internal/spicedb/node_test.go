package spicedb_test

import (
	"os"
	"os/exec"
	"testing"

	"github.com/veto/veto/internal/testdb"
)

func TestTheNodeClient(t *testing.T) {
	if _, err := os.Stat("testdata/node/node_modules"); err != nil {
		testdb.Missing(t, "VETO_REQUIRE_CLIENTS", "@authzed/authzed-node is not installed: `make test` does that with npm")
	}
	onBothPorts(t, func(t *testing.T, veto target) {
		command := exec.CommandContext(t.Context(), "node", "testdata/node/client.js", veto.address, key)
		if output, err := command.CombinedOutput(); err != nil || string(output) != "passed\n" {
			t.Errorf("%v\n%s", err, output)
		}
	})
}
