package main

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/veto/veto/internal/testdb"
)

// postgres is the one server that holds a database for each engine and world.
type postgres struct {
	url     *url.URL
	version string
	close   func()
}

// openPostgres uses the server at a URL, or runs one in a folder. Without
// either, it runs one in a folder that close removes.
func openPostgres(ctx context.Context, place string) (_ *postgres, err error) {
	p := &postgres{close: func() {}}
	defer func() {
		if err != nil {
			p.close()
		}
	}()
	if place == "" {
		if place, err = os.MkdirTemp("", "veto-benchmark-postgres"); err != nil {
			return nil, err
		}
		folder := place
		p.close = func() { os.RemoveAll(folder) }
	}
	if !strings.Contains(place, "://") {
		server, err := testdb.Start(place, "fsync=on", "synchronous_commit=on", "full_page_writes=on",
			"shared_buffers=1GB", "max_wal_size=8GB", "max_connections=200")
		if err != nil {
			return nil, err
		}
		place = server.URL
		removeFolder := p.close
		p.close = func() {
			_ = server.Stop() // The results are printed by then.
			removeFolder()
		}
	}
	if p.url, err = url.Parse(place); err != nil {
		return nil, errors.New("-postgres is not a valid URL") // the cause would quote its password
	}
	err = p.query(ctx, "", "SELECT split_part(current_setting('server_version'), ' ', 1)", &p.version)
	return p, err
}

// urlOf gives the URL of a database, or for "" the one that was given.
func (p *postgres) urlOf(database string) string {
	address := *p.url
	if database != "" {
		address.Path = "/" + database
	}
	return address.String()
}

// query runs one statement, and scans its one row if given a place for it.
func (p *postgres) query(ctx context.Context, database, statement string, into ...any) error {
	conn, err := pgx.Connect(ctx, p.urlOf(database))
	if err != nil {
		return err
	}
	defer conn.Close(ctx)
	if len(into) > 0 {
		return conn.QueryRow(ctx, statement).Scan(into...)
	}
	_, err = conn.Exec(ctx, statement)
	return err
}

func (p *postgres) execute(ctx context.Context, database string, statements ...string) error {
	for _, statement := range statements {
		if err := p.query(ctx, database, statement); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}

// transactionRate counts a database's transactions for a while, and gives their number a second.
func (p *postgres) transactionRate(ctx context.Context, length time.Duration, database string) (float64, error) {
	statement := "SELECT xact_commit + xact_rollback FROM pg_stat_database WHERE datname = '" + database + "'"
	var before, after float64
	if err := p.query(ctx, "", statement, &before); err != nil {
		return 0, err
	}
	time.Sleep(length)
	err := p.query(ctx, "", statement, &after)
	return (after - before) / length.Seconds(), err
}
