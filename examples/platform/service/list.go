package main

import (
	"cmp"
	"net/http"
	"strconv"

	"github.com/veto/veto/api/vetov1"
)

// orders holds the values of ?sort=. Each order ends in the id, so that pages do not overlap.
var orders = map[string]string{
	"":        "id",
	"name":    "name, id",
	"created": "created DESC, id",
}

// list searches, sorts and pages the workspaces that the caller may read, all in
// one query. It takes ?q=, ?sort=, ?limit= and ?offset=.
func (s service) list(r *http.Request) (any, error) {
	if r.Header.Get("X-User") == "" {
		return nil, status(http.StatusUnauthorized)
	}
	order, isKnown := orders[r.FormValue("sort")]
	limit, limitErr := strconv.ParseUint(cmp.Or(r.FormValue("limit"), "50"), 10, 10)
	offset, offsetErr := strconv.ParseUint(cmp.Or(r.FormValue("offset"), "0"), 10, 31)
	if !isKnown || limitErr != nil || offsetErr != nil {
		return nil, status(http.StatusBadRequest)
	}

	mayRead, args, err := s.veto.Where(r.Context(), &vetov1.LookupFilterRequest{
		ResourceType: "workspace",
		Permission:   "task_data.read",
		Subject:      caller(r),
		Columns:      map[string]string{"project": "project_id"},
		ColumnTypes:  map[string]string{"id": "text", "project_id": "text"},
		Dialect:      vetov1.Dialect_DIALECT_SQLITE,
	}, r.FormValue("q"))
	if err != nil {
		return nil, err
	}
	query := "SELECT id FROM workspaces WHERE instr(lower(name), lower(?)) AND " + mayRead +
		" ORDER BY " + order + " LIMIT ? OFFSET ?"
	rows, err := s.db.QueryContext(r.Context(), query, append(args, limit, offset)...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	ids := []string{}
	for rows.Next() {
		var id string
		if err := rows.Scan(&id); err != nil {
			return nil, err
		}
		ids = append(ids, id)
	}
	return ids, rows.Err()
}
