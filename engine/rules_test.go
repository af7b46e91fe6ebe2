package engine_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

const ruledSchema = `levels read < admin
definition user {}
definition org {
  relation owner: user | team#member
  require at least 1 owner
}
definition team {
  relation member: user | team#member
  require acyclic member
  require at most 3 member
}
definition project {
  relation org: org
  relation maker: user | user:*
  relation checker: user | user:*
  capability data: user | team#member
  require one org
  require disjoint maker, checker
  require data.admin expires within 4h
}
definition note { relation about: project }`

var ruledTuples = []string{"org:acme#owner@user:olga", "project:ml#org@org:acme", "project:ml#maker@user:max"}

func withoutRules(source string) string {
	lines := strings.Split(source, "\n")
	return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return strings.Contains(line, "require") }), "\n")
}

func tenantWithSchema(t testing.TB, config engine.Config, source string, lines ...string) *engine.Tenant {
	t.Helper()
	_, tenant := open(t, tuplestore.Memory, config)
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: source}))
	write(t, tenant, lines...)
	noError(t, tenant.Warm(t.Context()))
	return tenant
}

// hoursFromNoon spells a tuple's start or expiry.
func hoursFromNoon(kind string, hours int) string {
	return "[" + kind + ":" + noon.Add(time.Duration(hours)*time.Hour).Format(time.RFC3339) + "]"
}

func TestAWriteThatBreaksARuleNamesItAndStoresNothing(t *testing.T) {
	const one = `"require one org" of project (schema line 17): `
	cases := map[string]string{
		"project:prdo#data.read@user:ann":                                 one + "project:prdo has no org",
		"note:1#about@project:prdo":                                       one + "project:prdo has no org",
		"-project:ml#org@org:acme":                                        one + "project:ml has no org, but project:ml#maker@user:max still",
		"org:b#owner@user:bo project:ml#org@org:b":                        one + "project:ml has more than 1 org: org:acme, org:b",
		"project:x#org@org:acme" + hoursFromNoon("expiration", 1):         "time alone",
		"org:acme#owner@user:bo" + hoursFromNoon("start", 1):              "time alone",
		"-org:acme#owner@user:olga":                                       `"require at least 1 owner" of org (schema line 5): org:acme has no owner`,
		"project:x#org@org:nosuch":                                        "org:nosuch has no owner",
		"team:a#member@team:a#member":                                     "the cycle team:a -> team:a",
		"team:a#member@team:b#member team:b#member@team:a#member":         "the cycle team:b -> team:a -> team:b",
		strings.Join(numbered("team:a#member@user:%d", 4), " "):           "team:a has more than 3 member",
		"project:ml#checker@user:max":                                     "user:max is both maker and checker of project:ml",
		"project:ml#data.admin@user:ann":                                  "project:ml#data.admin@user:ann has no expiry",
		"project:ml#data.admin@user:ann" + hoursFromNoon("expiration", 5): "the latest allowed is",
	}
	onBothSources(t, func(t *testing.T, config engine.Config) {
		config.Now = new(clock).now
		tenant := tenantWithSchema(t, config, ruledSchema, ruledTuples...)
		for lines, message := range cases {
			w := changes(append(strings.Fields(lines), "team:other#member@user:bystander")...)
			wantError(t, failure(tenant.Apply(t.Context(), w)), engine.ReasonRuleViolated, message)
			w.DryRun = true
			wantError(t, failure(tenant.Apply(t.Context(), w)), engine.ReasonRuleViolated, message)
		}
		wantLines(t, stored(t, tenant, engine.Filter{}), slices.Sorted(slices.Values(ruledTuples))...)
	})
}

func TestRulesAreJudgedOnTheStateAfterTheWrite(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		var c clock
		config.Now = c.now
		tenant := tenantWithSchema(t, config, ruledSchema, ruledTuples...)
		write(t, tenant, "project:new#data.read@user:ann", "project:new#org@org:b", "org:b#owner@user:bo")
		write(t, tenant, "-project:new#org@org:b", "project:new#org@org:acme")
		write(t, tenant, "-org:acme#owner@user:olga", "org:acme#owner@user:next")
		write(t, tenant, "-project:ml#maker@user:max", "project:ml#checker@user:max", "project:ml#maker@user:*")
		write(t, tenant, "-project:new#org@org:acme", "-project:new#data.read@user:ann", "-org:b#owner@user:bo")
		write(t, tenant, "project:ml#data.admin@user:ann"+hoursFromNoon("start", 24)+hoursFromNoon("expiration", 28))

		// What has expired no longer counts, whether or not it has been deleted yet.
		soon := hoursFromNoon("expiration", 1)
		write(t, tenant, append(numbered("team:a#member@user:%d"+soon, 2), "team:a#member@team:b#member"+soon)...)
		write(t, tenant, "project:brief#org@org:acme", "project:brief#maker@user:max"+soon)
		c.advance(time.Hour)
		write(t, tenant, append(numbered("team:a#member@user:new%d", 3), "team:b#member@team:a#member")...)
		write(t, tenant, "-project:brief#org@org:acme")
		wantError(t, failure(tenant.Apply(t.Context(), changes("team:a#member@user:z"))), engine.ReasonRuleViolated)
	})
}

// Writes that wait for the same commit are judged on the index, which has none of them yet.
func TestWritesThatShareACommitCannotBreakARuleBetweenThem(t *testing.T) {
	const writers = 24
	owners := []string{"project:big#org@org:big"}
	for i := range writers {
		owners = append(owners, fmt.Sprintf("org:%d#owner@user:olga", i), fmt.Sprintf("org:big#owner@user:%d", i))
	}
	_, tenant := open(t, newFile(t), engine.Config{})
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: ruledSchema}))
	write(t, tenant, owners...)
	noError(t, tenant.Warm(t.Context()))
	madeOf := func(change func(i int) string) int {
		var made atomic.Int32
		var running sync.WaitGroup
		for i := range writers {
			running.Go(func() {
				if _, err := tenant.Apply(t.Context(), changes(change(i))); err == nil {
					made.Add(1)
				} else if reason(err) != engine.ReasonRuleViolated {
					t.Error(err)
				}
			})
		}
		running.Wait()
		return int(made.Load())
	}
	for round := range 5 {
		parents := madeOf(func(i int) string { return fmt.Sprintf("project:%d#org@org:%d", round, i) })
		links := madeOf(func(i int) string {
			return fmt.Sprintf("team:%d_%d#member@team:%[1]d_%[3]d#member", round, i, (i+1)%writers)
		})
		removals := madeOf(func(i int) string { return fmt.Sprintf("-org:big#owner@user:%d", i) })
		write(t, tenant, owners...)
		if parents != 1 || links != writers-1 || removals != writers-1 {
			t.Errorf("made %d parents, %d links of a ring and %d removals of owners", parents, links, removals)
		}
	}
}

func TestEveryKindOfWriteIsHeldToTheRules(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		ctx := t.Context()
		tenant := tenantWithSchema(t, config, ruledSchema, ruledTuples...)
		grant := engine.Grant{Resource: "project:prdo", Permission: "data.read", Subject: "user:ann"}
		sync := engine.Sync{Tuples: stream(ruledTuples[1:]...), All: true}
		dropsOwners := strings.Replace(ruledSchema, "owner: user | team", "owner: team", 1)
		for kind, err := range map[string]error{
			"grant":  failure(tenant.Grant(ctx, grant)),
			"delete": failure(tenant.Delete(ctx, engine.Deletion{Filter: engine.Filter{Object: "org:acme"}})),
			"import": failure(tenant.ImportTuples(ctx, engine.Import{Tuples: stream("note:1#about@project:x")})),
			"dry import": failure(tenant.ImportTuples(ctx,
				engine.Import{Tuples: stream("note:1#about@project:x"), DryRun: true})),
			"sync":         failure(tenant.Sync(ctx, sync, nil)),
			"drop orphans": failure(tenant.ApplySchema(ctx, engine.SchemaWrite{Source: dropsOwners, DropOrphans: true})),
		} {
			if reason(err) != engine.ReasonRuleViolated {
				t.Errorf("%s: got %v", kind, err)
			}
		}
		wantLines(t, stored(t, tenant, engine.Filter{}), slices.Sorted(slices.Values(ruledTuples))...)

		contextual := engine.Options{Contextual: changes("project:draft#data.admin@user:ann").Writes}
		if answer, err := tenant.Check(ctx, question("project:draft data.admin user:ann"), contextual); !answer.Allowed {
			t.Errorf("a contextual tuple: got %+v, %v", answer, err)
		}
	})
}

func TestANewRuleIsRefusedIfTheStoredDataBreaksIt(t *testing.T) {
	breaking := slices.Concat(numbered("note:1#about@project:p%d", 7),
		[]string{"team:a#member@team:a#member", "project:ml#data.admin@user:ann", "project:ml#checker@user:max"})
	renaming := "rename plan to project\n" + ruledSchema
	asPlans := func(text string) string { return strings.ReplaceAll(text, "project", "plan") }
	onBothSources(t, func(t *testing.T, config engine.Config) {
		lines := strings.Fields(asPlans(strings.Join(slices.Concat(ruledTuples, breaking), " ")))
		tenant := tenantWithSchema(t, config, asPlans(withoutRules(ruledSchema)), lines...)
		for _, dryRun := range []bool{true, false} {
			_, err := tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: renaming, DryRun: dryRun})
			wantError(t, err, engine.ReasonRuleViolated, "10 violation(s)", "schema line 18", "project:p0 has no org")
		}
		var deletes []string
		for _, line := range breaking {
			deletes = append(deletes, "-"+asPlans(line))
		}
		write(t, tenant, deletes...)
		must(tenant.ApplySchema(t.Context(), engine.SchemaWrite{Source: renaming}))
		wantError(t, failure(tenant.Apply(t.Context(), changes(breaking[0]))), engine.ReasonRuleViolated)
	})
}

func TestObjectsAreCountedWithAndWithoutARule(t *testing.T) {
	tenant := tenantWithSchema(t, engine.Config{}, ruledSchema, append(ruledTuples, "project:web#org@org:acme")...)
	for _, object := range []string{"project:ml", "user:max", "user:unlinked"} {
		must(tenant.PutObject(t.Context(), engine.ObjectWrite{Object: object, Name: "Named"}))
	}
	for query, want := range map[engine.ObjectQuery]int{
		{Type: "project", WithCount: true}:                  2,
		{Type: "project", WithCount: true, Search: "named"}: 1,
		{Type: "user", WithCount: true}:                     3,
	} {
		if got := must(tenant.ListObjects(t.Context(), query, engine.Options{}, engine.Page{Size: 1})).Total; got != want {
			t.Errorf("%+v: counted %d, want %d", query, got, want)
		}
	}
}

func TestAnOfflineTenantIsHeldToTheRules(t *testing.T) {
	s := must(schema.Compile("s.veto", ruledSchema))
	good := changes(ruledTuples...).Writes
	must(engine.Offline(s, good, nil))
	_, err := engine.Offline(s, append(good, changes(numbered("note:1#about@project:p%d", 2)...).Writes...), nil)
	wantError(t, err, engine.ReasonRuleViolated, "2 violation(s)", "project:p1 has no org")
}

func TestCyclesAreFoundAtAnyDepthAndAcrossChunks(t *testing.T) {
	const folders = "definition folder { relation parent: folder; require acyclic parent }"
	const depth = 12_000
	chain := make([]string, depth)
	for i, resource := range numbered("folder:%d", depth+1)[1:] {
		chain[i] = resource + "#parent@folder:" + strconv.Itoa(i)
	}
	closing := "folder:0#parent@folder:" + strconv.Itoa(depth)
	tenant := tenantWithSchema(t, engine.Config{}, folders)
	_, err := tenant.ImportTuples(t.Context(), engine.Import{Tuples: stream(append(chain, closing)...)})
	wantError(t, err, engine.ReasonRuleViolated, " -> ... -> ")
	must(tenant.ImportTuples(t.Context(), engine.Import{Tuples: stream(chain...)}))
	noError(t, tenant.Warm(t.Context()))
	wantError(t, failure(tenant.Apply(t.Context(), changes(closing))), engine.ReasonRuleViolated)
	write(t, tenant, "folder:9000#parent@folder:3000")
}
