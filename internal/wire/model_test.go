package wire_test

import (
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/schema"
)

func TestTheModelCarriesDocsRulesManagersAndDenies(t *testing.T) {
	compiled, err := schema.Compile("s.veto", `levels read < admin
// On weekdays.
caveat open(now timestamp = now()) { now.getDayOfWeek() < 6 }
// A page.
definition doc managed by view {
  relation up: doc on delete cascade managed by view on subject
  // Kept out.
  relation banned: doc
  // Its text.
  capability data: doc
  // All of it.
  preset all = data.admin
  // May see it.
  permission view = data.read - blocked
  require one up
  permission blocked = banned
}`)
	if err != nil {
		t.Fatal(err)
	}
	var want vetov1.Model
	err = protojson.Unmarshal([]byte(`{
  "levels": ["read", "admin"], "caveats": ["open"], "caveatDocs": {"open": "On weekdays."},
  "definitions": [{
    "name": "doc", "doc": "A page.", "managedBy": "view",
    "relations": [
      {"name": "up", "subjectTypes": ["doc"], "managedBy": "view", "onSubject": true, "cascade": true},
      {"name": "banned", "subjectTypes": ["doc"], "doc": "Kept out.", "denies": true}],
    "permissions": ["view", "blocked"], "denyingPermissions": ["blocked"], "permissionDocs": {"view": "May see it."},
    "capabilities": [{"name": "data", "subjectTypes": ["doc"], "doc": "Its text.", "managedBy": "data.admin"}],
    "presets": [{"name": "all", "permissions": ["data.admin"], "doc": "All of it."}],
    "rules": [{"text": "require one up", "relations": ["up"], "line": 15}]}]}`), &want)
	if err != nil {
		t.Fatal(err)
	}
	if got := wire.EncodeModel(compiled); !proto.Equal(got, &want) {
		t.Errorf("got  %v\nwant %v", got, &want)
	}
}
