package server_test

import (
	"strings"
	"testing"

	"connectrpc.com/connect"

	vetoclient "github.com/veto/veto/api/client"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
)

const projectModel = `
definition user {}
definition org managed by owner { relation owner: user }
definition project managed by manage {
  relation org: org on delete cascade managed by owner on subject
  relation viewer: user managed by manage
  permission manage = org->owner
  permission view = viewer + manage
  require one org
}`

// startWithProjects returns a server where ann owns org:acme and has made project:ml, which bob views.
func startWithProjects(t *testing.T) client {
	c := serve(t, newEngine(t), server.Config{})
	c.ok("SchemaService/WriteSchema", `{"schema": %q}`, projectModel)
	c.ok("TupleService/WriteTuples", `{"writes": [%s, %s]}`,
		tuple("org:acme", "owner", "user:ann"), tuple("project:web", "org", "org:acme"))
	c.ok("ObjectService/PutObject", `{"object": "project:ml", "name": "Machine Learning", "description": "Models",
		"labels": {"tier": "gold"}, "mustBeNew": true, "actor": "user:ann", "reason": "new work", "writes": [%s, %s]}`,
		tuple("project:ml", "org", "org:acme"), tuple("project:ml", "viewer", "user:bob"))
	return c
}

func TestPutAndGetObjects(t *testing.T) {
	c := startWithProjects(t)
	c.ok("ObjectService/GetObjects", `{"objects": ["project:ml", "project:web", "project:none"]}`).has(
		"objects.0.name", "Machine Learning", "objects.0.description", "Models", "objects.0.labels.tier", "gold",
		"objects.0.createdBy", "user:ann", "objects.1.exists", "true", "objects.1.createdAt", "",
		"objects.2.object", "project:none", "objects.2.exists", "")
	c.ok("AuditService/ListChanges", `{"actions": ["ACTION_OBJECT"]}`).has("changes.#", "1",
		"changes.0.action", "ACTION_OBJECT", "changes.0.resource", "project:ml", "changes.0.reason", "new work")

	put := func(fields string) reply { return c.call("ObjectService/PutObject", "{%s}", fields) }
	put(`"object": "project:web", "mustBeNew": true`).fails("already_exists", "OBJECT_EXISTS", "project:web")
	put(`"object": "project:alone"`).fails("failed_precondition", "RULE_VIOLATED", "project:alone")
	put(`"object": "project:ml", "actor": "user:bob"`).fails("permission_denied", "ACTOR_NOT_ALLOWED")
	put(`"object": "project:ml", "actor": ""`).fails("invalid_argument", "EMPTY_FIELD")
	put(`"object": "project:ml", "name": "`+strings.Repeat("x", 16<<10+1)+`"`).fails("invalid_argument", "LIMIT_EXCEEDED")
}

func TestListObjects(t *testing.T) {
	c := startWithProjects(t)
	list := func(fields string) reply {
		return c.call("ObjectService/ListObjects", `{"type": "project", %s}`, fields)
	}
	first := list(`"parent": "org:acme", "withCount": true, "pageSize": 1`).
		has("objects.#", "1", "objects.0.object", "project:ml", "totalCount", "2")
	list(`"parent": "org:acme", "withCount": true, "cursor": "`+first.at("nextCursor")+`"`).
		has("objects.0.object", "project:web", "totalCount", "2", "nextCursor", "")
	list(`"search": "LEARN"`).has("objects.#", "1", "objects.0.name", "Machine Learning", "totalCount", "")
	list(`"permission": "view", "subject": "user:bob"`).has("objects.#", "1", "objects.0.object", "project:ml")
	// Two variables that are not set must not turn "what bob may see" into everything.
	list(`"permission": "", "subject": ""`).fails("invalid_argument", "EMPTY_FIELD")
}

func TestDeleteObject(t *testing.T) {
	c := startWithProjects(t)
	remove := func(fields string) reply {
		return c.call("ObjectService/DeleteObject", `{"object": "org:acme", %s}`, fields)
	}
	remove(`"actor": "user:bob"`).fails("permission_denied", "ACTOR_NOT_ALLOWED")
	remove(`"preconditions": [{"mustNotExist": {"subject": "user:bob"}}]`).
		fails("failed_precondition", "PRECONDITION_FAILED")
	remove(`"dryRun": true`).has("deletedObjects", "3", "access.lost", "6", "access.complete", "true")
	remove(`"actor": "user:ann", "noNewAccess": true`).has("deletedObjects", "3", "deletedTuples", "4", "access", "")
	c.ok("ObjectService/ListObjects", `{"type": "project", "withCount": true}`).has("totalCount", "0")
}

func TestTheClientPagesThroughObjects(t *testing.T) {
	api, err := vetoclient.New(startWithProjects(t).address, vetoclient.Config{})
	must(t, err)
	web := &vetov1.PutObjectRequest{Object: "project:web", Name: "Web"}
	_, err = api.Object.PutObject(t.Context(), connect.NewRequest(web))
	must(t, err)
	var names []string
	request := &vetov1.ListObjectsRequest{Type: "project", PageSize: 1}
	for page, err := range vetoclient.Pages(t.Context(), api.Object.ListObjects, request) {
		must(t, err)
		names = append(names, page.Objects[0].Name)
	}
	if got := strings.Join(names, ", "); got != "Machine Learning, Web" {
		t.Errorf("got %s", got)
	}
}
