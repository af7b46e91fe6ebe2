package main

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/cmd/veto/internal/remote"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple/tuplefile"
)

// A client that fails after it has sent whole batches must not let the server take them for the whole file.
func TestAnUploadThatFailsCommitsNothing(t *testing.T) {
	_, address := startServer(t, "--schema", "testdata/model/schema.veto", "--tuples", "testdata/model/tuples.txt")
	api, err := client.New(address, client.Config{})
	if err != nil {
		t.Fatal(err)
	}
	server := &remote.Server{Client: api, Timeout: time.Minute}
	export := func() string { return mustRun(t, "tuple", "export", "--fully-consistent", "--server", address) }
	before := export()

	var lines strings.Builder
	for i := range engine.MaxChanges + 1 {
		fmt.Fprintf(&lines, "team:big#member@user:%d\n", i)
	}
	for wantErr, ending := range map[string]string{"changed while it was in use": "", "tuples.txt:10002": "team:big\n"} {
		path := filepath.Join(t.TempDir(), "tuples.txt")
		if err := os.WriteFile(path, []byte(lines.String()+ending), 0o600); err != nil {
			t.Fatal(err)
		}
		file, err := tuplefile.Open(path)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		upload := remote.Upload{Out: output.NewPrinter(nil, io.Discard, io.Discard), File: file, Count: engine.MaxChanges + 2}
		_, importErr := server.ImportFile(t.Context(), upload, new(vetov1.ImportTuplesRequest))
		_, syncErr := server.SyncFile(t.Context(), upload, &vetov1.SyncTuplesRequest{All: true}, nil)
		for _, err := range []error{importErr, syncErr} {
			if err == nil || !strings.Contains(err.Error(), wantErr) {
				t.Errorf("got %v, want %q", err, wantErr)
			}
		}
	}
	// Bulk changes take turns, so once this import is done, the server has finished with the failed ones.
	mustRun(t, "tuple", "import", "testdata/model/tuples.txt", "--server", address)
	if after := export(); after != before {
		t.Errorf("the tuples are now %.500q", after)
	}
}
