package main

import (
	"context"
	"fmt"
	"net/http/httptest"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

const (
	tableProjects = 1000
	pageRows      = 50
)

// listedTable is an application's table of workspaces, and a server that knows the same rows.
// Row n is in project n%tableProjects, and a page starts at the highest n.
type listedTable struct {
	rows int
	veto *client.Client
	db   *pgx.Conn
}

// sees gives each user's rows, worked out without the engine.
func (l listedTable) sees(user string, row int) bool {
	isPicked := row%(l.rows/20) == l.rows/20-7
	if user == "user:few" {
		return isPicked
	}
	return !isPicked && row%tableProjects < tableProjects-3
}

// tuples gives each row its parent, which only ids first needs. One user may read the whole
// organization, but for three projects and 20 rows. The other may read just those 20 rows.
func (l listedTable) tuples(yield func(engine.Tuple) bool) {
	wanted := true
	add := func(resource, relation, subject string) {
		wanted = wanted && yield(engine.Tuple{Resource: resource, Relation: relation, Subject: subject})
	}
	add("organization:all", "access.read", "user:most")
	for project := range tableProjects {
		add("project:p"+strconv.Itoa(project), "parent", "organization:all")
		if project >= tableProjects-3 {
			add("project:p"+strconv.Itoa(project), "access.none", "user:most")
		}
	}
	for row := range l.rows {
		workspace := "workspace:w" + strconv.Itoa(row)
		add(workspace, "parent", "project:p"+strconv.Itoa(row%tableProjects))
		if l.sees("user:few", row) {
			add(workspace, "access.read", "user:few")
			add(workspace, "access.none", "user:most")
		}
	}
}

func newListedTable(b *testing.B, rows int) listedTable {
	l := listedTable{rows: rows}
	opened, _ := store(b, tuplestore.Memory, world.PlatformSchema, l.tuples)
	api, err := server.New(opened, server.Config{})
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { api.Close() })
	web := httptest.NewServer(api)
	b.Cleanup(web.Close)
	l.veto, err = client.New(web.URL, client.Config{Timeout: time.Minute})
	if err != nil {
		b.Fatal(err)
	}
	l.db, err = pgx.Connect(b.Context(), testdb.Postgres(b))
	if err != nil {
		b.Fatal(err)
	}
	b.Cleanup(func() { l.db.Close(context.Background()) })
	_, err = l.db.Exec(b.Context(), fmt.Sprintf(`
		CREATE TABLE workspaces AS
			SELECT 'w' || n AS id, 'p' || n %% %d AS project_id, n AS created FROM generate_series(0, %d) AS n;
		ALTER TABLE workspaces ADD PRIMARY KEY (id);
		CREATE INDEX ON workspaces (project_id);
		CREATE INDEX ON workspaces (created);
		ANALYZE workspaces`, tableProjects, rows-1))
	if err != nil {
		b.Fatal(err)
	}
	return l
}

func (l listedTable) page(ctx context.Context, condition string, args ...any) ([]int, error) {
	query := fmt.Sprintf("SELECT created FROM workspaces WHERE %s ORDER BY created DESC LIMIT %d", condition, pageRows)
	rows, _ := l.db.Query(ctx, query, args...)
	return pgx.CollectRows(rows, pgx.RowTo[int])
}

func (l listedTable) pageByFilter(ctx context.Context, user string) ([]int, error) {
	condition, args, err := l.veto.Where(ctx, &vetov1.LookupFilterRequest{
		ResourceType: "workspace",
		Permission:   "access.read",
		Subject:      user,
		Columns:      map[string]string{"parent": "project_id"},
		ColumnTypes:  map[string]string{"id": "text", "project_id": "text"},
		Dialect:      vetov1.Dialect_DIALECT_POSTGRES,
	})
	if err != nil {
		return nil, err
	}
	return l.page(ctx, condition, args...)
}

func (l listedTable) pageByIDsFirst(ctx context.Context, user string) ([]int, error) {
	lookup := &vetov1.LookupResourcesRequest{
		ResourceType: "workspace", Permission: "access.read", Subject: user, PageSize: engine.MaxPageSize,
	}
	var ids []string
	for id, err := range l.veto.ResourceIDs(ctx, lookup) {
		if err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	// A plan that is kept would search a million ids one by one, for each row.
	return l.page(ctx, "id = ANY($1)", pgx.QueryExecModeDescribeExec, ids)
}

// A sorted page of a PostgreSQL table, from the question to the rows: through the Go
// client and a server on loopback, and then pgx with its default of prepared statements.
func BenchmarkListPage(b *testing.B) {
	l := newListedTable(b, *tupleCount)
	for _, user := range []string{"user:most", "user:few"} {
		var want []int
		for row := l.rows - 1; row >= 0 && len(want) < pageRows; row-- {
			if l.sees(user, row) {
				want = append(want, row)
			}
		}
		run := func(name string, page func(context.Context, string) ([]int, error)) {
			b.Run(user+"/"+name, func(b *testing.B) {
				for b.Loop() {
					if got, err := page(b.Context(), user); err != nil || !slices.Equal(got, want) {
						b.Fatalf("got %v, want %v: %v", got, want, err)
					}
				}
			})
		}
		run("filter", l.pageByFilter)
		run("ids-first", l.pageByIDsFirst)
	}
}
