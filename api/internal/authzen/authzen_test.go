package authzen_test

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

const adminKey = "an-admin-key-for-this-test"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type pdp struct {
	t   *testing.T
	url string
}

func start(t *testing.T, schema, tuples string) pdp {
	opened, _ := enginetest.Open(t, engine.Config{}, schema, tuples)
	must(must(opened.CreateTenant(t.Context(), "empty", engine.Origin{})).WriteSchema(t.Context(), engine.SchemaWrite{Source: schema}))
	api := must(server.New(opened, server.Config{AdminKey: adminKey}))
	web := httptest.NewServer(api)
	t.Cleanup(func() { web.Close(); _ = api.Close() })
	return pdp{t, web.URL}
}

// send takes extra headers as pairs of name and value.
func (p pdp) send(method, path, body string, headers ...string) (status int, header http.Header, text string) {
	p.t.Helper()
	request := must(http.NewRequestWithContext(p.t.Context(), method, p.url+path, strings.NewReader(body)))
	request.Header = http.Header{"Authorization": {"Bearer " + adminKey}, "Content-Type": {"application/json; charset=utf-8"}, "X-Request-Id": {"r-1"}}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		p.t.Fatal(err)
	}
	defer reply.Body.Close()
	if id := reply.Header.Values("X-Request-ID"); fmt.Sprint(id) != "[r-1]" {
		p.t.Errorf("%s: X-Request-ID came back as %q", path, id)
	}
	return reply.StatusCode, reply.Header, strings.TrimSpace(string(must(io.ReadAll(reply.Body))))
}

func (p pdp) ask(path, body string) (answer map[string]any) {
	p.t.Helper()
	status, header, text := p.send("POST", "/access/v1/"+path, body)
	if status != 200 || header.Get("Content-Type") != "application/json" || json.Unmarshal([]byte(text), &answer) != nil {
		p.t.Fatalf("%s %s: %d %s", path, body, status, text)
	}
	return answer
}

func documents(t *testing.T) pdp {
	return start(t, `
		levels read < write < admin
		caveat all_four(subject_n int, resource_state string, action_soft bool, ip ipaddress) {
		  subject_n == 9007199254740993 && resource_state == "open" && action_soft && ip.in_cidr("10.0.0.0/8")
		}
		definition user {}
		definition team { relation member: user }
		definition doc {
		  relation viewer: user | user:* | team#member | user with all_four
		  relation banned: user
		  capability notes: user
		  permission view = viewer - banned
		}`, `
		doc:a#viewer@user:ann
		doc:a#viewer@user:bob
		doc:a#viewer@user:x:y
		doc:a#viewer@team:ml#member
		doc:a#viewer@user:cy[all_four]
		doc:a#notes.write@user:ann
		doc:a#notes.none@user:bob
		doc:b#viewer@user:ann
		doc:public#viewer@user:*
		doc:public#banned@user:bob`)
}

const (
	ann   = `"subject":{"type":"user","id":"ann"}`
	view  = `"action":{"name":"view"}`
	docA  = `"resource":{"type":"doc","id":"a"}`
	docZ  = `"resource":{"type":"doc","id":"z"}`
	items = `"evaluations":[{` + docZ + `},{` + docA + `},{},{` + docA + `}]`
)

func body(members ...string) string { return "{" + strings.Join(members, ",") + "}" }

func TestAnswers(t *testing.T) {
	p := documents(t)
	const yes, no, failed = `{"decision":true}`, `{"decision":false}`, `{"context":{"error":{"message":"resource.type is required","status":400}},"decision":false}`
	cy := func(n string) string { return `"subject":{"type":"user","id":"cy","properties":{"n":` + n + `}}` }
	rest := `"action":{"name":"view","properties":{"soft":true}},"resource":{"type":"doc","id":"a","properties":{"state":"open"}}`
	semantic := func(name string) string { return `"options":{"evaluations_semantic":"` + name + `"}` }
	for _, c := range []struct {
		path, body string
		status     int
		want       string
	}{
		{"evaluation", body(ann, view, docA, `"future":1`, `"context":null`), 200, yes},
		{"evaluation", body(ann, view, docZ), 200, no},
		{"evaluation", body(`"subject":{"type":"user","id":"eve","ID":"ann"}`, view, docA), 200, no},
		{"evaluation", body(cy("9007199254740993"), rest, `"context":{"ip":"10.1.1.1"}`), 200, yes},
		{"evaluation", body(cy("9007199254740992"), rest, `"context":{"ip":"10.1.1.1","subject_n":"9007199254740993"}`), 200, no},
		{"evaluation", body(cy("9007199254740993"), rest), 200, `{"context":{"missing_context":["ip"]},"decision":false}`},
		{"evaluation", body(cy("true"), rest, `"context":{"ip":"10.1.1.1"}`), 400, "subject_n"},
		{"evaluation", body(ann, `"action":{"name":"veiw"}`, docA), 200, `did you mean \"view\"?)","status":400}},"decision":false}`},
		{"evaluation", body(`"subject":{"type":"team","id":"ml#member"}`, view, docA), 200, `"decision":false`},
		{"evaluation", body(`"subject":{"type":"user:x","id":"y"}`, view, docA), 200, `"decision":false`},
		{"evaluation", body(`"subject":{"type":"user","id":"a b"}`, view, docA), 200, `"decision":false`},
		{"evaluation", body(`"subject":{"type":"user","id":"*"}`, view, `"resource":{"type":"doc","id":"public"}`), 200, `"decision":false`},
		{"evaluation", body(ann, view), 400, "resource.type is required"},
		{"evaluation", body(ann, `"action":{"name":7}`, docA), 400, "action.name must be a string"},
		{"evaluation", body(`"subject":"ann"`, view, docA), 400, "subject must be an object"},
		{"evaluation", body(ann, ann, view, docA), 400, "duplicate"},
		{"evaluation", body(ann, view, docA, `"context":{"x":"`+strings.Repeat("x", 64<<10)+`"}`), 400, "64 KiB"},
		{"evaluation", "", 400, "not a JSON object"},
		{"evaluation", "[]", 400, "not a JSON object"},

		{"evaluations", body(ann, view, docA, `"evaluations":[]`), 200, yes},
		{"evaluations", body(ann, view, items), 200, `{"evaluations":[` + no + "," + yes + "," + failed + "," + yes + "]}"},
		{"evaluations", body(ann, view, items, semantic("deny_on_first_deny")), 200, `{"evaluations":[` + no + "]}"},
		{"evaluations", body(ann, view, items, semantic("permit_on_first_permit")), 200, `{"evaluations":[` + no + "," + yes + "]}"},
		{"evaluations", body(ann, view, docA, `"evaluations":[{},{"resource":{"id":"a"}}]`), 200, "[" + yes + "," + failed + "]"},
		{"evaluations", body(ann, docA, `"evaluations":[{"action":{"name":"veiw"}},{`+view+`}]`), 200, `"status":400}},"decision":false},` + yes},
		{"evaluations", body(ann, view, items, semantic("most")), 400, "evaluations_semantic"},
		{"evaluations", body(ann, view, docA, `"evaluations":[1]`), 400, "evaluations[0]"},
		{"evaluations", body(ann, view, docA, `"evaluations":[{}`+strings.Repeat(",{}", 1000)+"]"), 400, "limit of 1000"},

		{"search/resource", body(ann, view, docZ), 200, `{"results":[{"type":"doc","id":"a"},{"type":"doc","id":"b"},{"type":"doc","id":"public"}]}`},
		{"search/resource", body(ann, view, `"resource":{"type":"ship"}`), 200, `"results":[]`},
		{"search/resource", body(ann, `"action":{"name":"fly"}`, docA), 200, `"results":[]`},
		{"search/resource", body(`"subject":{"type":"user"}`, view, docA), 400, "subject.id is required"},
		{"search/resource", body(ann, view, docA, `"page":{"limit":-1}`), 400, "page.limit"},
		{"search/resource", body(ann, view, docA, `"page":{"token":"junk"}`), 400, "page.token"},
		{"search/subject", body(ann, view, `"resource":{"type":"doc","id":"public"}`), 200, `{"context":{"excluded_ids":["bob"],"wildcard":true},"results":[]}`},
		{"search/action", body(ann, docA), 200, `{"results":[{"name":"notes.read"},{"name":"notes.write"},{"name":"view"}]}`},
		{"search/action", body(`"subject":{"type":"user","id":"bob"}`, docA), 200, `{"results":[{"name":"view"}]}`},
		{"search/action", body(cy("9007199254740993"), docA), 200, `{"results":[]}`},
		{"search/action", body(ann, `"resource":{"type":"ship","id":"a"}`), 200, `"results":[]`},
	} {
		status, _, text := p.send("POST", "/access/v1/"+c.path, c.body)
		if status != c.status || !strings.Contains(text, c.want) || c.want[0] == '{' && text != c.want {
			t.Errorf("%s %.200s\ngot  %d %s\nwant %d %s", c.path, c.body, status, text, c.status, c.want)
		}
	}
}

func TestPaging(t *testing.T) {
	p := documents(t)
	for _, path := range []string{"search/subject", "search/resource", "search/action"} {
		var paged []any
		for page := `"limit":1`; ; {
			answer := p.ask(path, body(ann, view, docA, `"page":{`+page+"}"))
			results, token := answer["results"].([]any), answer["page"].(map[string]any)["next_token"].(string)
			if paged = append(paged, results...); len(results) > 1 || len(paged) > 3 {
				t.Fatalf("%s: a page of %v, after %v", path, results, paged)
			} else if token == "" {
				break
			}
			page = fmt.Sprintf(`"token":%q`, token)
			for _, changed := range []string{body(ann, view, docA, `"context":{"x":1}`, `"page":{`+page+"}"), body(ann, view, docA, `"page":{"limit":2,`+page+"}")} {
				if status, _, _ := p.send("POST", "/access/v1/"+path, changed); status != 400 {
					t.Errorf("%s: status %d for %s", path, status, changed)
				}
			}
		}
		if whole := p.ask(path, body(ann, view, docA))["results"]; len(paged) != 3 || fmt.Sprint(paged) != fmt.Sprint(whole) {
			t.Errorf("%s: pages gave %v, and one call %v", path, paged, whole)
		}
	}
}

func TestHeadersAndMetadata(t *testing.T) {
	p := documents(t)
	const path = "/access/v1/evaluation"
	if status, header, _ := p.send("POST", path, body(ann, view, docA), "Authorization", "Bearer wrong"); status != 401 || header.Get("WWW-Authenticate") == "" {
		t.Errorf("a wrong key: %d %v", status, header)
	}
	if status, _, _ := p.send("POST", path, body(ann, view, docA), "Content-Type", "text/plain"); status != 400 {
		t.Errorf("a wrong content type: %d", status)
	}
	if _, _, text := p.send("POST", path, body(ann, view, docA), "Veto-Tenant", "empty"); text != `{"decision":false}` {
		t.Errorf("another tenant: %s", text)
	}
	_, _, text := p.send("GET", "/.well-known/authzen-configuration", "")
	var metadata map[string]string
	if err := json.Unmarshal([]byte(text), &metadata); err != nil || len(metadata) != 6 || metadata["policy_decision_point"] != p.url || metadata["access_evaluation_endpoint"] != p.url+path {
		t.Errorf("metadata: %s", text)
	}
}
