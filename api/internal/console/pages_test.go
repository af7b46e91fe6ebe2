package console_test

import (
	"bytes"
	"encoding/csv"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

const scopes = `
project:ml#organization@organization:acme
workspace:prod#project@project:ml
team:ml#member@user:alice
`

func TestGrantCheckDenyRevokeAndAudit(t *testing.T) {
	b := newSite(t, server.Config{}, scopes).open(t, "#/resource?resource=workspace:prod")
	b.sees(".trail", "organization:acme", "project:ml")
	b.sees("main", "Nobody has access")

	b.click(".trail a", "project:ml")
	b.sees(".chips", "workspace:prod")
	b.click(".toolbar button", "Grant")
	b.write("subject", "team:ml#member")
	b.choose("access", "workspaces.write")
	b.write("reason", "launch week"+kb.Enter)
	b.sees(".matrix tr", "team:ml#member", "write", "direct")
	b.sees(".matrix tr", "user:alice", "write", "through team:ml")

	b.click("nav a", "Check")
	b.write("resource", "workspace:prod")
	b.write("permission", "task_data.read")
	b.write("subject", "user:alice"+kb.Enter)
	b.sees(".verdict", "Allowed", "Effective level: write")
	b.sees(".path", "Grants it", "user:alice", "member", "team:ml", "workspaces.write", "project:ml", "workspace:prod")

	b.click(".path a", "workspace:prod")
	b.sees(".matrix tr", "user:alice", "write", "inherited from project:ml")
	b.click(".toolbar button", "Deny")
	b.write("subject", "user:alice")
	b.choose("access", "task_data.none")
	b.choose("hours", "72")
	b.write("reason", "incident 7"+kb.Enter)
	b.sees(".matrix tr", "user:alice", "denied", "direct", "expires in 3 days")

	b.click(".matrix a", "denied")
	b.sees(".verdict", "Denied", "Effective level: none")
	b.sees(".path", "The deny that won", "user:alice", "task_data.none", "workspace:prod")
	b.sees(".path", "A grant that the deny beats", "user:alice", "team:ml", "project:ml")
	b.click("summary", "Every step")
	b.sees(".steps", "denies", "workspace:prod#task_data.none")
	b.looksRight("steps")

	b.visit("#/subject?subject=user:alice")
	b.sees("[aria-label='Member of'] tr", "team:ml", "member")
	b.sees("[aria-label='Can reach'] tr", "workspace:prod", "state: write", "task_data: denied")
	b.click("td button", "Lift deny")
	b.write("reason", "resolved"+kb.Enter)
	b.sees("[aria-label='Can reach'] tr", "workspace:prod", "task_data: write")

	b.visit("#/resource?resource=project:ml")
	b.click("[aria-label^='Revoke workspaces.write']")
	b.write("reason", "launch over"+kb.Enter)
	b.sees("main", "Nobody has access")

	b.click("nav a", "Audit")
	b.sees("tbody", "revoke", "workspaces.write", "launch over", "lift deny", "task_data.none", "resolved", "deny", "incident 7", "grant", "team:ml#member", "launch week")
	b.write("subject", "user:alice"+kb.Enter)
	b.lacks("tbody", "launch")
	b.sees("tbody", "incident 7")
}

func TestPresetsAndRefusedChanges(t *testing.T) {
	b := newSite(t, server.Config{}, scopes).open(t, "#/resource?resource=workspace:prod")
	b.click(".toolbar button", "Grant")
	b.choose("access", "preset write")
	b.write("subject", "application:ci")
	b.sees("dialog [role=alert]", "application")
	b.looksRight("grant")
	b.write("subject", "user:bob")
	b.confirm("")
	b.sees(".matrix tr", "user:bob", "write", "write", "write", "no access", "yes")

	b.click(".toolbar button", "Revoke")
	b.choose("access", "preset write")
	b.write("subject", "user:alice")
	b.sees("dialog [role=alert]", "not stored here")
	b.write("subject", "user:bob")
	b.confirm("")
	b.sees("main", "Nobody has access")
}

func TestCompletionByKeyboard(t *testing.T) {
	b := newSite(t, server.Config{}, scopes).open(t, "#/check")
	pick := func(typed, suggestion string) {
		b.press(typed)
		b.sees("[role=option]:first-child", suggestion)
		b.press(kb.ArrowDown)
		// KeyEvent would send Enter's character even though the page cancels the key; a real keyboard does not.
		if _, err := chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: "keyDown", Key: "Enter", Text: "\r"}); err != nil {
			t.Fatal(err)
		}
	}
	b.write("resource", "")
	pick("work", "workspace:")
	pick("", "workspace:prod")
	pick(kb.Tab+"task_data.w", "task_data.write")
	pick(kb.Tab+"ali", "user:alice")
	b.press(kb.Enter)
	b.sees(".verdict", "Not allowed", "user:alice does not hold task_data.write on workspace:prod")
	b.until(`document.activeElement.name === 'subject'`)

	b.do(chromedp.Reload())
	b.sees(".verdict", "Not allowed")
	b.write("permission", "task_data.wrte"+kb.Enter)
	b.sees("[role=alert]", "did you mean", "task_data.write")
}

func TestLateSuggestionsKeepTheChoice(t *testing.T) {
	b := newSite(t, server.Config{}, scopes).open(t, "#/check?resource=workspace:prod")
	b.write("permission", "task_data.")
	b.sees("[role=listbox]", "task_data.read", "task_data.write")
	// One script types and presses the arrow, so that no answer can come between them.
	b.until(`(field => {
		field.value += 'r';
		field.dispatchEvent(new Event('input'));
		return !field.dispatchEvent(new KeyboardEvent('keydown', {key: 'ArrowDown', cancelable: true}));
	})(document.activeElement)`)
	b.lacks("[role=option]", "task_data.write")
	if !run(b, chromedp.Evaluate[bool](`Boolean(`+matching("[aria-selected=true]", "task_data.read")+`)`)) {
		t.Error("the narrower list has lost the choice")
	}
}

func TestEditingTheSchema(t *testing.T) {
	s := newSite(t, server.Config{}, scopes)
	b := s.open(t, "#/model")
	b.sees(".definition", "workspace", "task_data", "run", "task_data.read + state.read")
	b.until(`document.querySelectorAll('.edges .parent').length === 3`)
	b.sees(".source .keyword", "capability")
	b.click("a", "Edit schema")
	replace := func(source string) { b.replaceText("schema", source) }
	source := example(t, "schema.veto")
	replace("definition doc {\n  relation owner: usr\n}\n" + source)
	b.sees(".line:nth-child(2) mark", "usr")
	b.sees("[role=alert]", "Line 2:19", `did you mean "user"`)
	b.click("button", "Line 2:19")
	b.until(`document.activeElement.value.startsWith('usr', document.activeElement.selectionStart)`)
	b.looksRight("editor")

	replace("definition user {}")
	b.sees("[role=alert]", "tuple")

	replace("definition doc {}\n" + source)
	b.click("nav a", "Check")
	b.visit("#/model?edit=1")
	b.click("button", "Review changes")
	b.sees("dialog ins", "+ definition doc {}")
	b.sees("dialog .impacts", "safe", "doc")
	b.looksRight("diff")
	if saved, _, err := s.tenant.ReadSchema(t.Context(), engine.Consistency{}); err != nil || saved.Source != source {
		t.Fatalf("the schema changed before it was saved (%v)", err)
	}
	b.click("dialog button", "Save schema")
	b.sees(".definition h3", "doc")

	b.click("a", "Edit schema")
	replace("definition mine {}\n" + source)
	b.click("button", "Review changes")
	b.sees("dialog .impacts", "mine")
	if _, err := s.tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: "definition theirs {}\n" + source}); err != nil {
		t.Fatal(err)
	}
	b.click("dialog button", "Save schema")
	b.sees("dialog [role=alert]", "changed")
}

func TestMarkupIsShownAsText(t *testing.T) {
	const user, workspace = `user:<img/src=x/onerror=alert(1)>`, `workspace:<b>"&amp;?a=%zz</b>`
	const reason = `=1+1,"<script>alert(2)</script>"`
	const name = `<img src=x onerror=alert(3)> & <b>Co</b>`
	b := newSite(t, server.Config{}, "").open(t, "#/resource?resource="+url.QueryEscape(workspace))
	shows := func(selector string, texts ...string) {
		t.Helper()
		b.sees(selector, texts...)
		b.until(`!document.querySelector(':is(main, dialog, #toast) :is(img, b, script)')`)
	}
	shows(".missing", workspace, "does not exist")
	b.click("button", "Create it")
	b.replaceText("name", name)
	b.replaceText("description", name)
	b.replaceText("labels", "<b>key</b>="+name)
	b.confirm("")
	shows(".heading", name, workspace, name, "<b>key</b>", name)
	b.click(".toolbar button", "Grant")
	b.replaceText("subject", user)
	b.choose("access", "state.read")
	shows(".preview", user, "does not exist yet", "gains", user, name, workspace)
	b.confirm(reason)
	shows("#toast", user, name)
	shows("[aria-label='Stored here'] tr", user, reason)
	shows("main", workspace, user, "direct")
	b.click(".matrix a", "direct")
	shows(".path", user, name, workspace)
	b.click(".path a", user)
	shows("main", user, workspace)
	b.click("nav a", "Browse")
	shows("tbody tr", name, workspace, name, "<b>key</b>")
	b.click("nav a", "Audit")
	b.write("resource", "onerror")
	shows("[role=option]", name, workspace)
	shows("tbody tr", name, workspace, user, reason)

	if rows := b.download("veto-changes.csv"); !slices.Contains(rows[1], "'"+reason) || !slices.Contains(rows[1], workspace) {
		t.Errorf("the newest row is %q", rows[1])
	}
}

func (b tab) download(name string) [][]string {
	b.t.Helper()
	folder := b.t.TempDir()
	if _, err := chromedp.CallBrowser(b.ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: folder}); err != nil {
		b.t.Fatal(err)
	}
	b.click("button", "Download CSV")
	var text []byte
	b.await(name+" is downloaded", func() bool {
		text, _ = os.ReadFile(filepath.Join(folder, name))
		return len(text) > 0
	})
	rows, err := csv.NewReader(bytes.NewReader(text)).ReadAll()
	if err != nil {
		b.t.Fatal(err)
	}
	return rows
}

func TestLongListsArePaged(t *testing.T) {
	tuples := "workspace:prod#state.read@team:all#member\n"
	for i := range 450 {
		tuples += fmt.Sprintf("team:all#member@user:u%03d\n", i)
	}
	b := newSite(t, server.Config{}, tuples).open(t, "#/resource?resource=workspace:prod")
	b.sees("[aria-label='Effective access']", "team:all#member", "user:u000", "user:u013", "1–15")
	b.click(".pager button", "Next")
	b.sees("[aria-label='Effective access']", "user:u014", "user:u028", "16–30")
	b.lacks(".matrix", "user:u013")
	b.click(".pager button", "Previous")
	b.sees(".matrix", "user:u013")
	b.write("subject", "user:u449"+kb.Enter)
	b.sees(".matrix tr", "user:u449", "read", "through team:all")

	b.visit("#/audit?resource=team:all")
	b.sees(".pager", "1–25")
	if rows := b.download("veto-changes.csv"); len(rows) != 451 {
		t.Errorf("the download has %d rows, want a header and 450", len(rows))
	}
}

func TestCaveatsWildcardsAndCycles(t *testing.T) {
	s := newSite(t, server.Config{}, "")
	_, err := s.tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: `
		caveat badge(number int) { number == 9007199254740993 }
		definition user {}
		definition folder {
			relation parent: folder
			relation viewer: user:* | user with badge
			relation banned: user
			permission view = (viewer + parent->view) - banned
		}`})
	if err != nil {
		t.Fatal(err)
	}
	s.write(t, "folder:a#parent@folder:b", "folder:b#parent@folder:a", "folder:b#viewer@user:*",
		"folder:a#banned@user:eve", "folder:vault#viewer@user:ann[badge]")
	b := s.open(t, "#/resource?resource=folder:a")
	b.sees(".trail", "folder:b")
	b.sees(".matrix tr", "user:*", "yes", "inherited from folder:b")
	b.click(".matrix tr:first-child a", "no access")
	b.sees(".path", "The deny that won", "user:eve", "banned", "folder:a")
	b.sees(".path", "beats", "user:*", "viewer", "folder:b", "parent", "folder:a")

	b.visit("#/resource?resource=folder:vault")
	b.click(".matrix a", "conditional")
	b.sees(".verdict", "without more context", "number")
	b.looksRight("caveat")
	b.write("context", "{"+kb.Enter)
	b.sees("[role=alert]", "not JSON")
	b.write("context", `{"number": 9007199254740993}`+kb.Enter)
	b.sees(".path", "Grants it", "if badge")
}

func TestKeysAndTenants(t *testing.T) {
	const adminKey = "an-admin-key-for-the-console-test"
	s := newSite(t, server.Config{AdminKey: adminKey}, scopes+"workspace:prod#state.read@user:alice")
	b := s.open(t, "#/check?resource=workspace:prod&permission=state.read&subject=user:alice")
	b.write("key", "wrong"+kb.Enter)
	b.sees("[role=alert]", "refused")
	b.looksRight("sign-in")
	b.write("key", adminKey+kb.Enter)
	b.sees(".path", "Grants it")
	b.do(chromedp.Reload())
	b.sees(".path", "Grants it")
	b.until(script(`localStorage.length === 0 && document.cookie === '' && !location.href.includes(%s)`, adminKey))

	if _, err := s.engine.CreateTenant(t.Context(), "globex", engine.Origin{}); err != nil {
		t.Fatal(err)
	}
	b.click("#session button", "Tenant")
	b.write("tenant", "globex"+kb.Enter)
	b.sees("#session", "globex")
	b.click("nav a", "Browse")
	b.sees("main", "no schema yet")

	other := s.open(t, "#/check?resource=workspace:prod&permission=state.read&subject=user:alice")
	signIn := func(scope string) tuplestore.Key {
		key, secret, err := s.engine.Store().CreateKey(t.Context(), tuplestore.Key{Tenant: tuplestore.TenantID(s.tenant.ID()), Scope: scope}, tuplestore.Origin{})
		if err != nil {
			t.Fatal(err)
		}
		other.write("key", secret+kb.Enter)
		return key
	}
	signIn("check")
	other.sees("main", "Allowed", "No explanation")
	other.visit("#/resource?resource=workspace:prod")
	other.sees("main", "needs a key with the read scope")
	other.click("button", "Sign out")
	signIn("read")
	other.sees(".matrix", "user:alice")
	other.lacks("button", "Grant")
	other.lacks("button", "Revoke")
	other.lacks("button", "Delete")
}

func TestARateLimitOnlySlowsTheConsole(t *testing.T) {
	s := newSite(t, server.Config{}, scopes)
	spent, err := server.New(s.engine, server.Config{RateLimit: 1e-6})
	if err != nil {
		t.Fatal(err)
	}
	defer spent.Close()
	spent.ServeHTTP(httptest.NewRecorder(), httptest.NewRequest("POST", s.URL+"/veto.v1.AdminService/WhoAmI", nil))
	// The first call of each kind meets the limit.
	var called sync.Map
	s.intercept(func(w http.ResponseWriter, r *http.Request) {
		if _, again := called.LoadOrStore(r.URL.Path, true); again {
			s.api.ServeHTTP(w, r)
		} else {
			spent.ServeHTTP(w, r)
		}
	})
	b := s.open(t, "#/resource?resource=workspace:prod")
	b.click(".toolbar button", "Grant")
	b.write("subject", "team:ml#member")
	b.choose("access", "state.read")
	b.confirm("")
	b.sees(".matrix tr", "user:alice", "read", "through team:ml")
}

func TestLeavingAViewShowsNoError(t *testing.T) {
	const question = "#/check?resource=workspace:prod&permission=state.read&subject="
	s := newSite(t, server.Config{}, scopes)
	b := s.open(t, "#/check")
	// hold leaves the calls of one method unanswered, and tells when one comes and when it is abandoned.
	var held, abandoned atomic.Int32
	hold := func(method string) {
		s.intercept(func(w http.ResponseWriter, r *http.Request) {
			if !strings.HasSuffix(r.URL.Path, method) {
				s.api.ServeHTTP(w, r)
				return
			}
			_, _ = io.Copy(io.Discard, r.Body)
			held.Add(1)
			select {
			case <-r.Context().Done():
				abandoned.Add(1)
			case <-t.Context().Done():
			}
		})
	}
	hold("Explain")
	b.leaveFor(question + "user:alice")
	b.await("the first question is asked", func() bool { return held.Load() == 1 })
	hold("WhoAmI")
	b.leaveFor(question + "user:bob")
	b.await("it is abandoned for the second", func() bool { return held.Load() == 2 && abandoned.Load() == 1 })
	if alert := run(b, chromedp.Evaluate[string](`document.querySelector('[role=alert]')?.innerText ?? ''`)); alert != "" {
		t.Errorf("the view that is being left shows %q", alert)
	}
}

func TestAServerThatIsGone(t *testing.T) {
	s := newSite(t, server.Config{}, "")
	b := s.open(t, "#/nowhere")
	b.sees("main", "no such page")
	s.intercept(func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	b.click("nav a", "Audit")
	b.sees("[role=alert]", "cannot be reached")
	s.intercept(s.api.ServeHTTP)
	b.click("button", "Try again")
	b.sees("tbody", "schema")
}

func TestEveryViewInLightDarkAndNarrow(t *testing.T) {
	soon := time.Now().Add(72 * time.Hour).UTC().Format(time.RFC3339)
	s := newSite(t, server.Config{DecisionLog: "all"}, example(t, "tuples.txt")+
		"workspace:prod#variables.write@user:alice[expiration:"+soon+"]\nworkspace:prod#state.read@user:bob\nworkspace:prod#state.admin@user:sam")
	for _, subject := range append(slices.Repeat([]string{"mallory"}, 10), "alice") {
		question := `{"resource": "workspace:prod", "permission": "task_data.read", "subject": "user:` + subject + `"}`
		reply, err := s.Client().Post(s.URL+"/veto.v1.PermissionService/Check", "application/json", strings.NewReader(question))
		if err != nil {
			t.Fatal(err)
		}
		reply.Body.Close()
	}
	b := s.open(t, "#/audit?tab=decisions")
	b.await("the decisions are listed", func() bool {
		b.click("button", "Filter")
		return run(b, chromedp.Evaluate[int](`document.querySelectorAll('tbody tr').length`)) == 11
	})
	for _, view := range [][]string{
		{"model", "#/model", "Definitions", "Source"},
		{"allowed", "#/check?resource=workspace:staging&permission=state.write&subject=user:olivia", "Allowed", "team:owners", "organization:acme"},
		{"denied", "#/check?resource=workspace:prod&permission=task_data.write&subject=user:sam", "Denied", "The deny that won", "suspended"},
		{"too-low", "#/check?resource=workspace:prod&permission=task_data.admin&subject=user:rita", "too low"},
		{"browse", "#/", "workspace:archive"},
		{"missing", "#/resource?resource=workspace:prdo", "does not exist", "Did you mean", "workspace:prod"},
		{"resource", "#/resource?resource=workspace:prod", "user:mallory", "denied"},
		{"subject", "#/subject?subject=user:rita", "team:research", "team:ml", "indirect", "workspace:staging"},
		{"holding", "#/subject?subject=user:bob&holding=workspace%23run", "workspace:prod", "workspace:staging", "2 allowed"},
		{"changes", "#/audit", "grant"},
		{"decisions", "#/audit?tab=decisions", "allowed", "user:alice", "denied", "user:mallory"},
		{"usage", "#/audit?tab=usage", "Checks 11", "Allowed 1", "Not allowed 10", "task_data.read"},
		{"review", "#/audit?tab=review", "redundant", "user:bob", "beaten", "user:sam", "expiring", "user:alice", "denial burst", "user:mallory"},
	} {
		b.visit(view[1])
		b.sees("main", view[2:]...)
		b.lacks("[role=alert]")
		b.looksRight(view[0])
	}
}
