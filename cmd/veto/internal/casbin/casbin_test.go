package casbin_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	library "github.com/casbin/casbin/v2"
	"github.com/casbin/casbin/v2/model"
	stringadapter "github.com/casbin/casbin/v2/persist/string-adapter"

	"github.com/veto/veto/cmd/veto/internal/casbin"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

func modelText(domains, denies bool) string {
	request, role, match := "sub, obj, act", "_, _", "g(r.sub, p.sub)"
	if domains {
		request, role, match = "sub, dom, obj, act", "_, _, _", "g(r.sub, p.sub, r.dom) && r.dom == p.dom"
	}
	policy, effect := request, "some(where (p.eft == allow))"
	if denies {
		policy, effect = request+", eft", effect+" && !some(where (p.eft == deny))"
	}
	return fmt.Sprintf("[request_definition]\nr = %s\n[policy_definition]\np = %s\n[role_definition]\ng = %s\n"+
		"[policy_effect]\ne = %s\n[matchers]\nm = %s && r.obj == p.obj && r.act == p.act\n", request, policy, role, effect, match)
}

func enforcer(t *testing.T, conf, policy string) func(request ...any) bool {
	t.Helper()
	m, err := model.NewModelFromString(conf)
	if err != nil {
		t.Fatal(err)
	}
	e, err := library.NewEnforcer(m, stringadapter.NewAdapter(policy))
	if err != nil {
		t.Fatal(err)
	}
	return func(request ...any) bool {
		allowed, err := e.Enforce(request...)
		if err != nil {
			t.Fatal(err)
		}
		return allowed
	}
}

// imported returns a check of the converted policy. An action with no line is not allowed.
func imported(t *testing.T, policy string, options casbin.Options) func(object, action, user string) bool {
	t.Helper()
	options.Exact = true // one object is called "x,y"
	converted, err := casbin.Convert(casbin.File{Name: "policy.csv", Text: policy}, options)
	if err != nil {
		t.Fatalf("%v\n%s", err, policy)
	}
	compiled, err := schema.Compile("schema.veto", converted.Schema)
	if err != nil {
		t.Fatal(err)
	}
	tenant, err := engine.Offline(compiled, converted.Tuples, nil)
	if err != nil {
		t.Fatal(err)
	}
	return func(object, action, user string) bool {
		permission := strings.ReplaceAll(action, "-", "_")
		if compiled.Definition("object").Relation(permission) == nil {
			return false
		}
		allowed, err := tenant.Allowed(t.Context(), "object:"+object, permission, "user:"+user, nil)
		if err != nil {
			t.Fatal(err)
		}
		return allowed
	}
}

func TestRandomPoliciesDecideAsCasbinDoes(t *testing.T) {
	// Users and roles share the names, so there are cycles, and users that others inherit from.
	names := []string{"ann", "Ann", "auth0|17", "bo@example.com", "admin", "staff", "a/b", "李雷"}
	objects, actions := []string{"data", "/api/users", "b/data", "x,y"}, []string{"read", "GET", "read-own"}
	outcomes := map[bool]int{}
	for seed := range uint64(80) {
		random := rand.New(rand.NewPCG(seed, 0))
		pick := func(from []string) string { return `"` + from[random.IntN(len(from))] + `"` }
		hasDomains, hasDenies := seed&1 == 1, seed&2 == 2
		domains := []string{""}
		if hasDomains {
			domains = []string{"acme", "globex"}
		}
		var lines []string
		for _, domain := range domains {
			if domain != "" {
				domain = ", " + domain
			}
			for range 1 + random.IntN(12) {
				line := "p, " + pick(names) + domain + ", " + pick(objects) + ", " + pick(actions)
				if hasDenies {
					line += []string{", allow", ", allow", ", deny"}[random.IntN(3)]
				}
				lines = append(lines, line)
			}
			for range random.IntN(12) {
				lines = append(lines, "g, "+pick(names)+", "+pick(names)+domain)
			}
		}
		random.Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
		policy, conf := strings.Join(lines, "\n"), modelText(hasDomains, hasDenies)
		var options casbin.Options
		if seed&4 == 4 {
			options.Model = casbin.File{Name: "model.conf", Text: conf}
		}
		enforce, whole := enforcer(t, conf, policy), imported(t, policy, options)
		for _, domain := range domains {
			options.Domain = domain
			alone := imported(t, policy, options)
			for _, user := range append(names, "stranger") {
				for _, object := range objects {
					for _, action := range actions {
						request, id := []any{user, object, action}, object
						if hasDomains {
							request, id = []any{user, domain, object, action}, domain+"/"+object
						}
						want := enforce(request...)
						outcomes[want]++
						if whole(id, action, user) != want || alone(object, action, user) != want {
							t.Fatalf("seed %d: Casbin says %v to %v, and the import differs:\n%s", seed, want, request, policy)
						}
					}
				}
			}
		}
	}
	if outcomes[true] < 500 || outcomes[false] < 500 {
		t.Errorf("the policies are too one-sided to compare: %v", outcomes)
	}
}

func TestChainsAreRefusedWhereCasbinStopsFollowingThem(t *testing.T) {
	policy := ""
	for length := 1; length <= 11; length++ {
		policy += fmt.Sprintf("g, r%d, r%d\n", length-1, length)
		text := policy + fmt.Sprintf("p, r%d, data, read", length)
		_, err := casbin.Convert(casbin.File{Name: "policy.csv", Text: text}, casbin.Options{})
		followed := enforcer(t, modelText(false, false), text)("r0", "data", "read")
		if followed != (length <= 10) || followed != (err == nil) {
			t.Errorf("chain of %d: Casbin follows it: %v; import: %v", length, followed, err)
		}
	}
}

func TestRefusals(t *testing.T) {
	plain := modelText(false, false)
	for _, c := range []struct{ policy, model, domain, want string }{
		{policy: "# none\n", want: "policy.csv: no p lines"},
		{policy: "p, a, b, read\ng2, b, c\n\np2, a, b, c", want: "policy.csv:2: only p and g lines can be imported, not \"g2\"\npolicy.csv:4: only"},
		{policy: "p, a, /api/*, GET", want: `policy.csv:1: "/api/*" looks like a pattern`},
		{policy: "p, a, /users/:id, GET", want: "looks like a pattern"},
		{policy: "p, a, /users, GET|POST", want: "looks like a pattern"},
		{policy: "p, 10.0.0.0/8, data, read", want: "looks like a pattern"},
		{policy: "p, *, data, read", model: plain, want: `policy.csv:1: "*" cannot be an id`},
		{policy: "p, ann smith, data, read", want: `policy.csv:1: "ann smith" cannot be an id`},
		{policy: "p, team#member, data, read", want: "cannot be an id"},
		{policy: "p, bob\u200b, data, read, deny", want: "invisible character U+200B: correct it, or pass --exact"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "&& r.obj", "|| r.obj", 1), want: "model.conf:10: m must be"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "r.obj == p.obj", "r.obj != p.obj", 1), want: "m must be"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "r.obj == p.obj", "r.obj == r.obj", 1), want: "m must be"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "r.obj == p.obj", "r.obj == p.act", 1), want: "m must be"},
		{policy: "p, a, data, read", model: strings.Replace(plain, " && r.obj == p.obj", "", 1), want: "m must be"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "g(r.sub, p.sub)", "g(p.sub, r.sub)", 1), want: "m must be"},
		{policy: "p, a, data, read", model: plain[:len(plain)-1] + " && r.sub == p.sub", want: "m must be"},
		{policy: "p, a, d, data, read", model: strings.Replace(modelText(true, false), ", r.dom)", ")", 1), want: "m must be"},
		{policy: "p, a, data", want: `policy.csv:1: want "p, subject, object, action[, allow|deny]"`},
		{policy: "p, a, \"data, read", want: "policy.csv:1: extraneous or missing"},
		{policy: "g, a, b, acme\np, a, data, read, deny", want: `policy.csv:2: "deny" stands where the action belongs`},
		{policy: "p, a, data, read, Deny", want: "policy.csv:1: want"},
		{policy: "p, a, data, 读取", want: `policy.csv:1: the action "读取" cannot name a permission`},
		{policy: "p\ta\t\tdata\tread", want: `policy.csv:1: "" cannot be an id`},
		{policy: "p, a, data, nil", want: `policy.csv:1: the action "nil" cannot name a permission`},
		{policy: "p, a, data, a-b\np, a, data, a.b", want: `policy.csv:2: the actions "a-b" and "a.b" both need the name a_b`},
		{policy: "p, a, data, read\np, a, data, read_deny", want: "policy.csv:2: the actions"},
		{policy: "p, a, x/y, data, read", want: `policy.csv:1: the domain "x/y" has a slash`},
		{policy: "p, a, acme, data, read", domain: "acne", want: `no line is in the domain "acne"`},
		{policy: "p, a, data, read, deny", model: plain, want: "policy.csv:1: the model's policy_effect ignores this deny"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "r.obj == p.obj", "keyMatch(r.obj, p.obj)", 1), want: "model.conf:10: m must be"},
		{policy: "p, a, data, read", model: strings.Replace(plain, "some(where (p.eft == allow))", "priority(p.eft) || deny", 1), want: "model.conf:8: e must be"},
		{policy: "p, a, data, read,", model: modelText(false, true), want: "policy.csv:1: the model has an eft, and this line has none"},
		{policy: "p, a, data, read", model: plain + "g2 = _, _", want: "model.conf:11: only r, p, g, e and m"},
	} {
		options := casbin.Options{Domain: c.domain}
		if c.model != "" {
			options.Model = casbin.File{Name: "model.conf", Text: c.model}
		}
		converted, err := casbin.Convert(casbin.File{Name: "policy.csv", Text: c.policy}, options)
		if err == nil || !strings.Contains(err.Error(), c.want) || converted != nil {
			t.Errorf("%q: got %v, want %q and no output", c.policy, err, c.want)
		}
	}
}

func TestSpreadsheetSpellingsGiveTheSameImport(t *testing.T) {
	convert := func(policy string) string {
		converted, err := casbin.Convert(casbin.File{Name: "policy.csv", Text: policy}, casbin.Options{})
		if err != nil {
			t.Fatalf("%q: %v", policy, err)
		}
		return fmt.Sprint(converted.Schema, converted.Tuples)
	}
	want := convert("p, staff, data, read, allow\np, ann, data, read, deny\ng, ann, staff")
	if !strings.Contains(want, "object:data#read_deny@user:ann") {
		t.Fatal(want)
	}
	for _, policy := range []string{
		"p ,staff ,data ,read ,allow\np , ann , data , read , deny \ng,ann,staff",
		"\"# roles, and users\",,,,\np,staff,data,read,allow\n,,,,\np,ann,data,read,deny\ng,ann,staff,,",
		"sep=;\np;staff;data;read;allow\np;ann;data;read;deny\ng;ann;staff;;\n;;;;",
		"p\tstaff\tdata\tread\tallow\np\t ann\tdata\tread\tdeny\ng\tann\tstaff\t\t",
		`"p"," staff"," data"," read"," allow"` + "\np, ann, data, read, deny\n" + `"g","ann","staff","",""`,
	} {
		if got := convert(policy); got != want {
			t.Errorf("%q: got %s", policy, got)
		}
	}
}

func TestModelMakesPatternsLiteral(t *testing.T) {
	check := imported(t, "p, ann, /api/*, GET", casbin.Options{Model: casbin.File{Name: "model.conf", Text: modelText(false, false)}})
	if !check("/api/*", "GET", "ann") || check("/api/users", "GET", "ann") {
		t.Error("/api/* must match itself alone")
	}
}

func TestModelsThatMeanTheSameDecideAsCasbinDoes(t *testing.T) {
	const plain = "sub, obj, act"
	for _, c := range []struct{ request, policy, matcher string }{
		{plain, plain, "g(r.sub, p.sub) && (p.obj == r.obj) && r.act == p.act"},
		{plain, plain, "((p.act == r.act) && (r.obj == p.obj && g(r.sub, p.sub)))"},
		{plain, plain, "(r.sub == p.sub || g(r.sub, p.sub)) && !(r.obj != p.obj) && r.act == p.act && r.act == p.act"},
		{plain, "role, type, verb", "g(r.sub, p.role) == true && r.obj == p.type && r.act == p.verb"},
		{plain, "act, sub, obj", "g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act"},
		{"sub, act, obj", "sub, act, obj", "g(r.sub, p.sub) && r.obj == p.obj && r.act == p.act"},
		{"sub, obj, act, dom", "sub, obj, act, dom", "g(r.sub, p.sub, p.dom) && r.obj == p.obj && r.act == p.act && p.dom == r.dom"},
	} {
		role, link, prefix := "_, _", "g, ann, clerk", ""
		if strings.Contains(c.request, "dom") {
			role, link, prefix = "_, _, _", "g, ann, clerk, acme", "acme/"
		}
		conf := fmt.Sprintf("[request_definition]\nr = %s\n[policy_definition]\np = %s\n[role_definition]\ng = %s\n"+
			"[policy_effect]\ne = some(where (p.eft == allow))\n[matchers]\nm = %s\n", c.request, c.policy, role, c.matcher)
		fill := func(names, user, action string) string {
			return strings.NewReplacer("sub", user, "role", user, "obj", "till", "type", "till",
				"act", action, "verb", action, "dom", "acme").Replace(names)
		}
		policy := "p, " + fill(c.policy, "clerk", "open") + "\np, " + fill(c.policy, "bob", "count") + "\n" + link
		enforce := enforcer(t, conf, policy)
		check := imported(t, policy, casbin.Options{Model: casbin.File{Name: "model.conf", Text: conf}})
		for _, user := range []string{"ann", "bob"} {
			for _, action := range []string{"open", "count"} {
				var request []any
				for value := range strings.SplitSeq(fill(c.request, user, action), ", ") {
					request = append(request, value)
				}
				want := (user == "ann") == (action == "open")
				if enforce(request...) != want || check(prefix+"till", action, user) != want {
					t.Errorf("%s: Casbin or the import does not say %v to %v", c.matcher, want, request)
				}
			}
		}
	}
}

// What is converted must compile, and must allow its own tuples.
func FuzzConvert(f *testing.F) {
	f.Add("p, admin, data, read\ng, ann, admin", "")
	f.Add("p;admin;acme;data;read-all;deny;;\n\n# c\ng;ann;admin;acme;;", modelText(true, true))
	f.Add("p, \"cn=a,ou=b\", data, read\ng, a, b\ng, b, a", modelText(false, false))
	f.Fuzz(func(t *testing.T, policy, conf string) {
		var options casbin.Options
		if conf != "" {
			options.Model = casbin.File{Name: "model.conf", Text: conf}
		}
		result, err := casbin.Convert(casbin.File{Name: "policy.csv", Text: policy}, options)
		if err != nil {
			return
		}
		compiled, err := schema.Compile("", result.Schema)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := engine.Offline(compiled, result.Tuples, nil); err != nil {
			t.Fatal(err)
		}
	})
}
