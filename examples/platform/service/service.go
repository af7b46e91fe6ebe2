package main

import (
	"database/sql"
	"encoding/json"
	"errors"
	"io"
	"log"
	"net/http"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/middleware"
	"github.com/veto/veto/api/vetov1"
)

type service struct {
	veto *client.Client
	db   *sql.DB
}

// caller believes a header. A real service reads its session or token here.
func caller(r *http.Request) string { return "user:" + r.Header.Get("X-User") }

func (s service) routes() http.Handler {
	guard := middleware.Guard{Checker: s.veto, Subject: caller}
	mux := http.NewServeMux()
	mux.Handle("GET /workspaces", handler(s.list))
	mux.Handle("GET /workspaces/{id}/notes", guard.Require("task_data.read", "workspace:{id}", handler(s.readNotes)))
	mux.Handle("PUT /workspaces/{id}/notes", guard.Require("change_task_data", "workspace:{id}", handler(s.writeNotes)))
	mux.Handle("POST /workspaces/{id}/runs", guard.Require("run", "workspace:{id}", handler(s.run)))
	mux.Handle("POST /organizations/{organization}/teams/{team}", handler(s.createTeam))
	mux.Handle("PUT /teams/{team}/members/{user}", handler(s.addMember))
	return mux
}

// writeNotes stores the zookie of a fully consistent check with the new notes.
func (s service) writeNotes(r *http.Request) (any, error) {
	notes, err := io.ReadAll(http.MaxBytesReader(nil, r.Body, 1<<20))
	if err != nil {
		return nil, status(http.StatusRequestEntityTooLarge)
	}
	newest := &vetov1.Consistency{Requirement: &vetov1.Consistency_FullyConsistent{FullyConsistent: true}}
	zookie, err := s.recheck(r, "change_task_data", newest)
	if err != nil {
		return nil, err
	}
	const update = `UPDATE workspaces SET notes = ?, zookie = ? WHERE id = ? RETURNING zookie`
	err = s.db.QueryRowContext(r.Context(), update, string(notes), zookie, r.PathValue("id")).Scan(&zookie)
	return map[string]string{"zookie": zookie}, err
}

// readNotes checks at least as freshly as the notes were written. So whoever
// lost access before that cannot read them, even through a server that lags.
func (s service) readNotes(r *http.Request) (any, error) {
	var notes, zookie string
	row := s.db.QueryRowContext(r.Context(), `SELECT notes, zookie FROM workspaces WHERE id = ?`, r.PathValue("id"))
	if err := row.Scan(&notes, &zookie); err != nil {
		return nil, err
	}
	if zookie != "" {
		asFresh := &vetov1.Consistency{Requirement: &vetov1.Consistency_AtLeastAsFresh{AtLeastAsFresh: zookie}}
		if _, err := s.recheck(r, "task_data.read", asFresh); err != nil {
			return nil, err
		}
	}
	return map[string]string{"notes": notes}, nil
}

func (service) run(r *http.Request) (any, error) {
	return map[string]string{"mayRun": r.PathValue("id")}, nil
}

// recheck makes the guard's check again at another consistency, and returns its zookie.
func (s service) recheck(r *http.Request, permission string, consistency *vetov1.Consistency) (string, error) {
	reply, err := s.veto.Permission.Check(r.Context(), connect.NewRequest(&vetov1.CheckRequest{
		Resource: "workspace:" + r.PathValue("id"), Permission: permission, Subject: caller(r), Consistency: consistency,
	}))
	if err != nil {
		return "", err
	}
	if !reply.Msg.Allowed {
		return "", status(http.StatusForbidden)
	}
	return reply.Msg.Zookie, nil
}

type status int

func (s status) Error() string { return http.StatusText(int(s)) }

// refusals maps the reasons of Veto's errors that are the caller's fault to a status.
var refusals = map[string]status{
	"MALFORMED":         http.StatusForbidden,
	"ACTOR_NOT_ALLOWED": http.StatusForbidden,
	"INVALID_TUPLE":     http.StatusBadRequest,
	"OBJECT_EXISTS":     http.StatusConflict,
	"RULE_VIOLATED":     http.StatusConflict,
}

// handler answers with its result as JSON, or else with its error's status.
type handler func(*http.Request) (any, error)

func (h handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	result, err := h(r)
	code, known := errors.AsType[status](err)
	switch {
	case err == nil:
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(result) // fails only when the caller has gone
		return
	case errors.Is(err, sql.ErrNoRows):
		code = http.StatusNotFound
	case refusals[client.Reason(err)] != 0:
		code = refusals[client.Reason(err)]
	case !known:
		log.Printf("%s: %q", r.Pattern, err)
		code = http.StatusServiceUnavailable
	}
	http.Error(w, code.Error(), int(code))
}
