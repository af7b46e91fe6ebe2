package console_test

import (
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp/kb"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple"
)

const (
	members    = "[aria-label=Members]"
	storedHere = "[aria-label='Stored here']"
)

// newExampleSite serves an example as it is, with its rules.
func newExampleSite(t *testing.T, name, moreTuples string) site {
	t.Helper()
	tuples := exampleFile(t, name+"/tuples.txt") + moreTuples
	return newSiteOf(t, server.Config{}, exampleFile(t, name+"/schema.veto"), tuples)
}

func (s site) write(t *testing.T, texts ...string) {
	t.Helper()
	var write engine.Write
	for _, text := range texts {
		parsed, err := tuple.Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		write.Writes = append(write.Writes, parsed)
	}
	if _, err := s.tenant.Write(t.Context(), write); err != nil {
		t.Fatal(err)
	}
}

// wantStored compares the tuples that match a filter, in text form, with a list.
func (s site) wantStored(t *testing.T, filter engine.Filter, want ...string) {
	t.Helper()
	list, err := s.tenant.ReadTuples(t.Context(), filter, engine.Consistency{FullyConsistent: true}, engine.Page{})
	if err != nil {
		t.Fatal(err)
	}
	var got []string
	for _, stored := range list.Items {
		got = append(got, stored.String())
	}
	if strings.Join(got, " ") != strings.Join(want, " ") {
		t.Errorf("stored for %+v:\n%q\nwant:\n%q", filter, got, want)
	}
}

func TestATeamFromItsCreationToTheAudit(t *testing.T) {
	s := newExampleSite(t, "platform", "")
	b := s.open(t, "#/resource?resource=organization:acme")
	b.click("button", "New team")
	b.write("name", "Data Science")
	b.click("dialog label", "Count each maintainer as member")
	b.confirm("new unit")
	b.sees(".heading", "Data Science", "team:data-science")
	b.sees(".trail", "organization:acme")
	b.sees(members, "No members yet")

	// A name and Enter make a member, never a maintainer.
	b.click("button", "Add member")
	b.press("user:alcie")
	b.sees(".preview", "user:alcie does not exist yet", "Did you mean user:alice")
	b.write("subject", "user:alice")
	b.settle()
	b.press(kb.Enter)
	b.sees(members+" tr", "user:alice", "member", "just now", "by a local caller")
	b.lacks(members, "data-science")
	b.lacks(".matrix td:first-child", "data-science")
	s.wantStored(t, engine.Filter{Resource: "team:data-science", Relation: "maintainer"})

	b.click(".tabs a", "What it can reach")
	b.click(".toolbar button", "Grant")
	b.write("resource", "workspace:site")
	b.cannotConfirm()
	b.choose("access", "preset read")
	b.sees(".gains .whose", "user:alice", "workspace:site", "state: read", "task_data: read")
	b.sees(".losses", "Nobody loses")
	b.looksRight("preview")
	b.confirm("dashboards")
	b.sees("[aria-label='Grants and denies'] tr", "workspace:site", "state.read", "dashboards")
	b.sees("[aria-label='Can reach'] tr", "workspace:site", "state: read", "task_data: read")

	// The team's deny is all that keeps Alice from what another team gives her.
	s.write(t, "workspace:prod#state.none@team:data-science#member")
	b.visit("#/subject?subject=team:data-science")
	b.click(".heading button", "Delete")
	b.sees(".gains .whose", "user:alice", "workspace:prod", "state: denied → write")
	b.sees(".preview", "This lifts a deny")
	b.looksRight("delete")
	b.write("reason", "disbanded"+kb.Enter)
	b.until(`document.activeElement.name === 'accepted'`)
	s.wantStored(t, engine.Filter{Relation: "state.none"}, "workspace:prod#state.none@team:data-science#member")
	b.click("dialog label", "I mean to give this access")
	b.confirm("disbanded")
	b.sees("h1", "organization:acme")
	s.wantStored(t, engine.Filter{Object: "team:data-science"})

	b.visit("#/subject?subject=user:mallory")
	b.click("button", "Offboard")
	b.sees(".losses .whose", "user:mallory", "workspace:prod", "state: write → nothing")
	b.confirm("left")
	b.sees("[aria-label='Member of']", "In no group")
	s.wantStored(t, engine.Filter{Subject: "user:mallory"}, "workspace:prod#task_data.none@user:mallory")

	b.click("nav a", "Audit")
	for _, row := range [][]string{
		{"object", "team:data-science", `created the record, named "Data Science"`, "new unit"},
		{"add member", "team:data-science", "user:alice"},
		{"grant", "workspace:site", "task_data.read", "team:data-science#member", "dashboards"},
		{"lift deny", "workspace:prod", "state.none", "disbanded"},
		{"object", "team:data-science", "deleted the record", "disbanded"},
		{"remove member", "team:ml", "user:mallory", "left"},
	} {
		b.sees("tbody tr", row...)
	}
}

func TestADenyLooksLikeOneWhateverItIsCalled(t *testing.T) {
	s := newExampleSite(t, "platform", "")
	b := s.open(t, "#/subject?subject=user:sam")
	b.sees("[aria-label='Can reach'] .badge.bad", "blocked")
	b.lacks("button", "Revoke")
	b.click("tr button", "Lift deny")
	b.sees("dialog", "suspended", "This is a deny", "1 subject gains access", "user:sam", "give access back")
	b.confirm("cleared")

	b.click(".toolbar button", "Deny")
	b.write("resource", "organization:acme")
	b.choose("access", "suspended")
	b.sees(".losses .whose", "user:sam", "workspace:prod", "write → denied")
	b.confirm("again")
	b.click(".tabs a", "History")
	b.sees("tbody", "deny", "suspended", "again", "lift deny", "suspended", "cleared")
	b.lacks("tbody .badge.good", "grant")
}

func TestAChangeDoesNoMoreThanItsPreviewShowed(t *testing.T) {
	s := newSite(t, server.Config{}, scopes+"workspace:prod#state.none@team:ml#member")
	b := s.open(t, "#/resource?resource=team:ml")
	b.click(members+" button", "Remove")
	b.sees(".gains", "Nobody gains")
	s.write(t, "workspace:prod#state.read@user:alice")
	b.write("reason", kb.Enter)
	b.sees("dialog", "This lifts a deny", "user:alice", "state: denied → read")
	b.sees("dialog [role=alert]", "Nothing was written")
	s.wantStored(t, engine.Filter{Resource: "team:ml"}, "team:ml#member@user:alice")
}

func TestAPreviewThatRunsOutOfTimeNeverSaysNobody(t *testing.T) {
	s := newSite(t, server.Config{}, scopes)
	// The first preview reaches the server with no time left.
	var hurried atomic.Bool
	s.intercept(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "WriteTuples") && !hurried.Swap(true) {
			r.Header.Set("Connect-Timeout-Ms", "0")
		}
		s.api.ServeHTTP(w, r)
	})
	b := s.open(t, "#/subject?subject=user:alice")
	b.click("tr button", "Remove")
	b.sees(".preview", "Go ahead without the whole list", "Not known whether anyone gains", "Not known whether anyone loses")
	b.click("button", "Try for a minute")
	b.sees(".preview", "Nobody gains", "user:alice")
	b.lacks(".preview", "Go ahead")
}

func TestMovingEditingAndBrokenRules(t *testing.T) {
	s := newExampleSite(t, "platform", "")
	b := s.open(t, "#/resource?resource=workspace:staging")
	b.click("button", "Detach")
	b.sees("dialog [role=alert]", "Every workspace must have exactly one project", "workspace:staging", "require one project")
	b.cannotConfirm()
	b.press(kb.Escape)

	b.click(".heading button", "Move")
	b.write("to", "project:web")
	b.sees(".losses .whose", "user:bob", "workspace:staging", "admin → nothing")
	b.confirm("")
	b.sees(".trail", "project:web")

	b.click(".heading button", "Edit")
	b.write("name", "Rehearsal")
	b.write("labels", "tier")
	b.write("reason", kb.Enter)
	b.sees("dialog [role=alert]", "Line 1 of the labels")
	b.write("labels", "tier=2")
	b.confirm("")
	b.sees(".heading", "Rehearsal", "workspace:staging", "tier 2")

	b.click(".trail a", "project:web")
	b.sees("[aria-label=Contains]", "workspace:site", "Rehearsal")
	b.click(".heading button", "Delete")
	b.sees(".preview", "2 objects beneath it")
	b.press(kb.Escape)

	// An organization needs two teams, and each of those needs it.
	b.visit("#/?type=organization")
	b.click("button", "New organization")
	for _, field := range [][2]string{
		{"id", "globex"}, {"link.system.0", "system:main"}, {"link.owner.0", "user:bob"},
		{"link.primary_owner.0", "user:bob"}, {"link.standing_team.0", "team:g1"}, {"link.standing_team.1", "team:g2"},
	} {
		b.replaceText(field[0], field[1])
	}
	b.confirm("")
	b.sees("[aria-label=Contains]", "team:g1", "team:g2")
}

func TestBrowsingAndSearching(t *testing.T) {
	var tuples strings.Builder
	tuples.WriteString(scopes + "team:big#member@user:jane.smith@corp.com\nteam:big#maintainer@user:boss\n")
	for i := range 300 {
		fmt.Fprintf(&tuples, "team:big#member@user:u%03d\n", i)
	}
	s := newSite(t, server.Config{}, tuples.String())
	if _, err := s.tenant.PutObject(t.Context(), engine.ObjectWrite{Object: "user:u299", Name: "Zoe Smithers"}); err != nil {
		t.Fatal(err)
	}
	b := s.open(t, "")
	b.click(".types a", "user 303")
	b.click(".pager button", "Next")
	b.sees("[aria-label=Objects]", "user:u022", "26–50 of 303")
	b.write("search", "SMITH"+kb.Enter)
	b.sees(".types a", "user 2")
	b.sees("tbody", "user:jane.smith@corp.com", "Zoe Smithers", "user:u299")

	// The filter narrows every table, so no button is left that belongs to someone else.
	b.visit("#/resource?resource=team:big")
	b.sees(members, "301 users")
	b.write("subject", "zoe")
	b.click("[role=option]", "Zoe Smithers")
	b.click("button", "Filter")
	b.until(`[...document.querySelectorAll('td button')].map(button => button.ariaLabel).join() ===
		'Remove member of user:u299 on team:big'`)

	b.visit("#/check?resource=workspace:prdo&permission=run&subject=user:alice")
	b.sees("main", "Not allowed", "workspace:prdo does not exist", "Did you mean workspace:prod")
}

func TestOtherSchemas(t *testing.T) {
	// A department is a group and a container at once. What it is only granted is not in it.
	b := newSiteOf(t, server.Config{}, exampleFile(t, "company/schema.veto"), `
		department:sales#parent@company:acme
		workspace:leads#parent@department:sales
		workspace:wiki#parent@company:acme
		workspace:wiki#access.view@department:sales#member`).open(t, "#/resource?resource=department:sales")
	b.sees("[aria-label=Contains]", "workspace:leads")
	b.lacks("[aria-label=Contains]", "wiki")
	b.click(".children a", "All 1")
	b.sees(".types a", "workspace 1")
	b.lacks("tbody", "wiki")

	// An arrow follows a role's holders, and its members are a permission. A holder is still a member, not a parent.
	s := newSiteOf(t, server.Config{}, exampleFile(t, "records/schema.veto"), "role:nurse#holder@user:ann")
	b = s.open(t, "#/resource?resource=role:nurse")
	b.lacks(".trail", "user:ann")
	b.click("button", "Add member")
	b.write("subject", "user:bea")
	b.choose("caveat", "in_region")
	b.replaceText("context", `{"regions": ["eu"]}`)
	b.sees(".gains .whose", "user:bea", "with a condition")
	b.confirm("")
	b.sees(members, "user:ann", "user:bea", "if in_region")
	s.wantStored(t, engine.Filter{Subject: "user:bea"}, `role:nurse#holder@user:bea[in_region:{"regions":["eu"]}]`)
}

func TestTheEditorOffersARenameOrADelete(t *testing.T) {
	const source = `definition user {}
definition repo {
  relation reader: user
  relation blocked: user
  permission read = reader - blocked
}`
	s := newSiteOf(t, server.Config{}, source, "repo:a#reader@user:eve\nrepo:a#blocked@user:eve")
	b := s.open(t, "#/model?edit=1")
	b.replaceText("schema", strings.ReplaceAll(source, "blocked", "banned"))
	b.sees("[role=alert]", "would orphan 1", "repo#blocked", "now called")
	b.looksRight("orphans")
	b.click("button", "Delete those tuples")
	b.sees(".preview", "This lifts a deny", "user:eve", "repo:a", "read")
	b.press(kb.Escape)

	b.click("button", "Rename it")
	b.sees(".verdict-line", "can be saved")
	b.click("button", "Review changes")
	b.sees("dialog", "+ rename repo#blocked to banned", "Nobody gains", "Nobody loses")
	b.confirm("")
	s.wantStored(t, engine.Filter{}, "repo:a#banned@user:eve", "repo:a#reader@user:eve")
}
