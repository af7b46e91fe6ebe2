package oldnames

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

const renaming = `
rename space to workspace
rename workspace#blocked to banned
rename workspace#guest to viewer
rename workspace#boss to owner
rename team#people to member
rename level write to edit
levels read < edit
definition user {}
definition team {
  relation member: user
  relation viewer: user
  relation boss: user
  capability data: user
}
definition workspace {
  relation banned: user | team#member
  relation viewer: user
  relation owner: user
  capability data: user
}`

func newTranslator(t *testing.T) *Translator {
	compiled, err := schema.Compile("renaming.veto", renaming)
	if err != nil {
		t.Fatal(err)
	}
	return &Translator{Schema: compiled, Requests: new(atomic.Uint64)}
}

func TestAFilterMatchesWhatItMatchedBefore(t *testing.T) {
	for given, want := range map[tuple.Filter]tuple.Filter{
		{ResourceType: "space", Relation: "blocked"}: {ResourceType: "workspace", Relation: "banned"},
		{Resource: "space:a", Relation: "boss"}:      {Resource: "workspace:a", Relation: "owner"},
		{ResourceType: "team", Relation: "boss"}:     {ResourceType: "team", Relation: "boss"},
		{Subject: "team:a#people"}:                   {Subject: "team:a#member"},
		{SubjectType: "space", Object: "space:a"}:    {SubjectType: "workspace", Object: "workspace:a"},
		{ResourcePrefix: "space:a"}:                  {ResourcePrefix: "workspace:a"},
		{SubjectPrefix: "space:"}:                    {SubjectPrefix: "workspace:"},
		{Relation: "blocked"}:                        {Relation: "banned"},
		{Relation: "data.write"}:                     {Relation: "data.edit"},
		{Relation: "viewer"}:                         {Relation: "viewer"},
		{Relation: "misspelt"}:                       {Relation: "misspelt"},
		// A team's viewers were never guests.
		{Relation: "guest"}: {ResourceType: "workspace", Relation: "viewer"},
	} {
		names := newTranslator(t)
		if got, err := names.Filter(given); err != nil || got != want {
			t.Errorf("%+v: got %+v, %v; want %+v", given, got, err, want)
		}
		if counted := names.Requests.Load(); (counted == 1) != (given != want) {
			t.Errorf("%+v was counted %d times", given, counted)
		}
	}
}

// Matching only the teams' bosses would let a mustNotExist pass, or a delete leave the workspaces' owners.
func TestAFilterThatWouldMatchTooLittleIsRefused(t *testing.T) {
	_, err := newTranslator(t).Filter(tuple.Filter{Relation: "boss"})
	if err == nil || !strings.Contains(err.Error(), "workspace#owner") {
		t.Errorf("got %v, want an error that names workspace#owner", err)
	}
}

func TestTheCallersTuplesStayAsTheyAre(t *testing.T) {
	old := tuple.Tuple{Resource: "space:a", Relation: "blocked", Subject: "team:b#people"}
	given := []tuple.Tuple{old}
	got := newTranslator(t).Tuples(given)
	if got[0].String() != "workspace:a#banned@team:b#member" || given[0] != old {
		t.Errorf("got %v, and the given list is now %v", got, given)
	}
}
