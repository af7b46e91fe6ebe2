// Command service is a small web service on the platform model. It guards its
// routes with the middleware, filters a list with LookupFilter, stores a zookie
// beside each workspace's notes, and manages teams on behalf of its caller.
package main

import (
	"context"
	"database/sql"
	"flag"
	"log"
	"net"
	"net/http"
	"os"
	"time"

	_ "modernc.org/sqlite"

	"github.com/veto/veto/api/client"
)

func main() {
	listen := flag.String("listen", "127.0.0.1:8651", "the address to serve")
	server := flag.String("veto", "127.0.0.1:8650", "the Veto server; its key, if any, is read from VETO_KEY")
	flag.Parse()
	veto, err := client.New(*server, client.Config{Key: os.Getenv("VETO_KEY")})
	if err != nil {
		log.Fatal(err)
	}
	db, err := openDatabase(context.Background())
	if err != nil {
		log.Fatal(err)
	}
	listener, err := net.Listen("tcp", *listen)
	if err != nil {
		log.Fatal(err)
	}
	log.Printf("serving http://%s", listener.Addr())
	web := &http.Server{Handler: service{veto, db}.routes(), ReadHeaderTimeout: 10 * time.Second}
	log.Fatal(web.Serve(listener))
}

// openDatabase stands in for the application's own database. It lives in memory.
func openDatabase(ctx context.Context) (*sql.DB, error) {
	db, err := sql.Open("sqlite", ":memory:")
	if err != nil {
		return nil, err
	}
	db.SetMaxOpenConns(1) // each connection would have a database of its own
	_, err = db.ExecContext(ctx, `
		CREATE TABLE workspaces (
			id TEXT PRIMARY KEY, project_id TEXT NOT NULL, name TEXT NOT NULL, created TEXT NOT NULL,
			notes TEXT NOT NULL DEFAULT '', zookie TEXT NOT NULL DEFAULT '');
		CREATE INDEX workspaces_by_project ON workspaces (project_id);
		INSERT INTO workspaces (id, project_id, name, created) VALUES
			('archive', 'ml', 'Retired models', '2027-03-01'),
			('prod', 'ml', 'Live models', '2028-05-01'),
			('site', 'web', 'Home page', '2028-09-01'),
			('staging', 'ml', 'Candidate models', '2029-01-01')`)
	return db, err
}
