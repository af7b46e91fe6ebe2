package tuplestore_test

import (
	"database/sql"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	_ "github.com/jackc/pgx/v5/stdlib"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

// direct opens the database behind a store.
func direct(location string) *sql.DB {
	if strings.Contains(location, "://") {
		return must(sql.Open("pgx", location))
	}
	return must(sql.Open("sqlite", "file:"+(&url.URL{Path: location}).EscapedPath()))
}

func execute(location, statement string) {
	db := direct(location)
	defer db.Close()
	must(db.Exec(statement))
}

func count(t testing.TB, location, rows string) (n int) {
	db := direct(location)
	defer db.Close()
	check(db.QueryRowContext(t.Context(), "SELECT COUNT(*) FROM "+rows).Scan(&n))
	return n
}

func refused(t *testing.T, location string, options tuplestore.Options, want string) {
	t.Helper()
	_, err := tuplestore.Open(t.Context(), location, options)
	if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") ||
		strings.Contains(err.Error(), "hunter2") {
		t.Errorf("%s: got %v, want one line with %q and no password", location, err, want)
	}
}

func TestServersThatStartTogetherShareOneStore(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		servers := make([]fixture, 4)
		var starting sync.WaitGroup
		for i := range servers {
			starting.Go(func() { servers[i] = open(t, location) })
		}
		starting.Wait()
		for i, server := range servers {
			equal(t, server.Secret(), servers[0].Secret())
			equal(t, len(server.Secret()), 32)
			equal(t, server.write("doc:1#v@user:a").Revision, tuplestore.Revision(i+1))
			equal(t, server.head(), servers[0].head())
		}
	})
}

func TestFormatAndEpoch(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		refused(t, location, tuplestore.Options{MustExist: true}, "no ")
		f := open(t, location)
		before := f.write("doc:1#v@user:a")
		execute(location, "UPDATE veto_store SET format = 0") // as if a migration had been interrupted
		again := f.reopen(time.Minute)
		equal(t, again.stored(), []string{"doc:1#v@user:a"})
		equal(t, again.head().Epoch, before.Epoch)
		check(again.Restored(t.Context()))
		equal(t, f.head().Epoch != before.Epoch && f.write().Epoch == again.head().Epoch, true)
		execute(location, "UPDATE veto_store SET format = 99")
		refused(t, location, tuplestore.Options{}, "format is 99")
		check(f.Close())
		failsWith(t, errorOf(f.try(mutation())), tuplestore.ErrUnavailable)
	})
}

func TestForeignFilesAreLeftAlone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	execute(filepath.Join(dir, "other.db"), "CREATE TABLE notes (body TEXT)")
	contents := map[string]string{"byte": "x", "line": "doc:1#v@user:a\n", "text": strings.Repeat("some text\n", 1000)}
	for name, content := range contents {
		check(os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	for _, path := range must(filepath.Glob(dir + "/*")) {
		before := must(os.ReadFile(path))
		refused(t, path, tuplestore.Options{}, path+": the file is not a Veto datastore")
		equal(t, must(os.ReadFile(path)), before)
	}
	equal(t, len(must(os.ReadDir(dir))), 4)
	refused(t, dir, tuplestore.Options{}, "is a directory")
	refused(t, filepath.Join(dir, "missing", "veto.db"), tuplestore.Options{}, "no such file or directory")
	refused(t, "", tuplestore.Options{}, "want a file's path")
	refused(t, "mysql://me:hunter2@127.0.0.1/db", tuplestore.Options{}, "mysql:// is not supported")
	refused(t, "user=me password=hunter2", tuplestore.Options{}, "want a file's path")
}

func TestBadPostgresLocations(t *testing.T) {
	t.Parallel()
	location := testdb.Postgres(t)
	u := must(url.Parse(testdb.NewProxy(t, location).URL))
	refused(
		t,
		"postgres://postgres:hunter2@"+u.Host+"/missing?sslmode=disable",
		tuplestore.Options{},
		`"missing" does not exist`,
	)
	refused(t, "postgres://postgres:hunter2@"+u.Host+"/db?sslmode=maybe", tuplestore.Options{}, "not valid")
	refused(t, testdb.Postgres(t, "TEMPLATE template0 ENCODING 'LATIN1'"), tuplestore.Options{}, "encoding is LATIN1")
	execute(location, "CREATE TABLE veto_store (name TEXT)")
	refused(t, location, tuplestore.Options{}, "cannot be read as Veto's")
}
