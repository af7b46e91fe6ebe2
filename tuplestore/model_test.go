package tuplestore_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

// model is the obvious store: a map from identity to tuple.
type model map[[3]string]tuplestore.Tuple

func (m model) with(writes, deletes []tuplestore.Tuple) model {
	next := model{}
	maps.Copy(next, m)
	for _, t := range writes {
		next[[3]string{t.Resource, t.Relation, t.Subject}] = t
	}
	for _, t := range deletes {
		delete(next, [3]string{t.Resource, t.Relation, t.Subject})
	}
	return next
}

func (m model) where(keep func(tuplestore.Tuple) bool) []string {
	return texts(slices.DeleteFunc(slices.Collect(maps.Values(m)), func(t tuplestore.Tuple) bool { return !keep(t) }))
}

// world draws names that are prefixes of each other, differ in case, or mean something to SQL.
type world struct{ *rand.Rand }

func (w world) pick(choices ...string) string { return choices[w.IntN(len(choices))] }
func (w world) typ() string                   { return w.pick("doc", "doc2", "doc/x") }
func (w world) id() string                    { return w.pick("a", "A", "a!", "a$", `%'"\?`, "a\U0010FFFF") }
func (w world) object() string                { return w.typ() + ":" + w.id() }
func (w world) relation() string              { return w.pick("v", "c.read", "c.write") }

func (w world) subject() string {
	return w.pick(w.object(), w.object(), w.object()+"#"+w.relation(), w.typ()+":*")
}

func (w world) tuple() tuplestore.Tuple {
	suffix := w.pick(
		"",
		"",
		"",
		"[c]",
		`[c:{"a":"\u0000\t"}]`,
		"[expiration:1970-01-01T00:00:00Z]",
		"[start:2031-01-01T00:00:00.000001Z][expiration:2032-01-01T00:00:00Z]",
	)
	return must(tuplestore.ParseTuple(w.object() + "#" + w.relation() + "@" + w.subject() + suffix))
}

func (w world) mutation(state model) (m tuplestore.Mutation) {
	for range w.IntN(60) {
		m.Writes = append(m.Writes, w.tuple())
	}
	written := model{}.with(m.Writes, nil)
	for _, text := range state.where(func(tuplestore.Tuple) bool { return true }) {
		if t := must(
			tuplestore.ParseTuple(text),
		); w.IntN(20) == 0 &&
			len(written.with(nil, []tuplestore.Tuple{t})) == len(written) {
			m.Deletes = append(m.Deletes, t, t)
		}
	}
	return m
}

func (w world) filter() tuplestore.Filter {
	rarely := func(value string) string { return w.pick(value, "", "", "", "") }
	prefix := func() string { return w.pick("doc", "doc:a", w.object()) }
	return tuplestore.Filter{
		ResourceType: rarely(
			w.typ(),
		),
		Resource:    rarely(w.object()),
		Relation:    rarely(w.relation()),
		SubjectType: rarely(w.typ()),
		Subject: rarely(
			w.subject(),
		),
		Object:         rarely(w.object()),
		ResourcePrefix: rarely(prefix()),
		SubjectPrefix:  rarely(prefix()),
	}
}

func (w world) probe() tuplestore.Probe {
	p := tuplestore.Probe{ResourceType: w.typ(), ResourceID: w.pick(w.id(), w.id(), ""), Relation: w.relation(),
		SubjectType: w.typ(), SubjectID: w.pick(w.id(), "*"), SubjectRelation: w.pick("", "", w.relation())}
	if p.ResourceID != "" {
		p.SubjectID = w.pick(p.SubjectID, "")
	}
	return p
}

func probeMatches(p tuplestore.Probe, t tuplestore.Tuple) bool {
	resourceType, resourceID, _ := tuplestore.SplitObject(t.Resource)
	subjectType, subjectID, subjectRelation, _ := tuplestore.SplitSubject(t.Subject)
	return p.ResourceType == resourceType && p.Relation == t.Relation &&
		p.SubjectType == subjectType && p.SubjectRelation == subjectRelation &&
		(p.ResourceID == "" || p.ResourceID == resourceID) &&
		(p.SubjectID == "" || p.SubjectID == subjectID)
}

func TestAgreesWithModel(t *testing.T) { onEachDatabase(t, agreesWithModel) }

func TestAgreesWithModelInMemory(t *testing.T) {
	t.Parallel()
	agreesWithModel(t, tuplestore.Memory)
}

func TestAgreesWithModelInALinguisticLocale(t *testing.T) {
	t.Parallel()
	if testdb.External() || !hasICU(t) {
		t.Skip("needs a throwaway PostgreSQL 15 or later with ICU")
	}
	agreesWithModel(t, testdb.Postgres(t, "TEMPLATE template0 LOCALE_PROVIDER icu ICU_LOCALE 'en'"))
}

// initdb makes such databases where no locale is set, as in many containers.
func TestAgreesWithModelWithoutAnEncoding(t *testing.T) {
	t.Parallel()
	if testdb.External() {
		t.Skip("needs a throwaway PostgreSQL")
	}
	agreesWithModel(t, testdb.Postgres(t, "TEMPLATE template0 ENCODING 'SQL_ASCII'"))
}

func hasICU(t *testing.T) bool {
	return count(
		t,
		testdb.Postgres(t),
		`pg_collation WHERE collprovider = 'i' AND current_setting('server_version_num')::INT >= 150000`,
	) > 0
}

func agreesWithModel(t *testing.T, location string) {
	f, ctx := open(t, location), t.Context()
	w := world{rand.New(rand.NewPCG(1, 2))}
	neighbour := f.newTenant("neighbour")
	states, commits := []model{{}, {}}, []tuplestore.Entry{f.log()[0]}
	for range 20 {
		before := states[len(states)-1]
		m := w.mutation(before)
		commit, after := must(f.try(m)), before.with(m.Writes, m.Deletes)
		equal(t, before.with(commit.Effect()), after)
		equal(t, after.with(commit.Undo()), before)
		equal(t, commit.Parent, commits[len(commits)-1].ID)
		states, commits = append(states, after), append(commits, commit.Entry)
		must(neighbour.try(w.mutation(nil)))
	}
	for i, entry := range f.log() {
		equal(t, append([]tuplestore.Change{}, entry.Changes...), append([]tuplestore.Change{}, commits[i].Changes...))
		equal(
			t,
			[3]int64{entry.ID, entry.Parent, int64(entry.Revision)},
			[3]int64{commits[i].ID, commits[i].Parent, int64(i + 1)},
		)
	}
	for range 120 {
		revision := len(states) - 1 - w.IntN(10)
		state, snapshot := states[revision], f.At(f.tenant, tuplestore.Revision(revision))
		q := tuplestore.Query{Filter: w.filter(), Now: []time.Time{{}, epoch}[w.IntN(2)]}
		want := state.where(func(t tuplestore.Tuple) bool {
			return q.Filter.Matches(t) && (t.ExpiresAt.IsZero() || t.ExpiresAt.After(q.Now))
		})
		var found []tuplestore.Tuple
		for q.Limit = 1 + len(want)/5; len(found) <= len(want); q.After = found[len(found)-1] {
			page := must(snapshot.Read(ctx, q))
			found = append(found, page...)
			if len(page) < q.Limit {
				break
			}
		}
		if !slices.Equal(texts(found), want) {
			t.Fatalf("%+v:\ngot  %v\nwant %v", q, texts(found), want)
		}
		if q.Filter.Object+q.Filter.SubjectPrefix+q.Filter.SubjectType == "" &&
			!slices.IsSortedFunc(found, compareIdentity) {
			t.Fatalf("%+v: not in byte order: %v", q, found)
		}
		probes := make([]tuplestore.Probe, w.IntN(20))
		for i := range probes {
			probes[i] = w.probe()
		}
		equal(t, texts(must(snapshot.Probe(ctx, probes))), state.where(func(t tuplestore.Tuple) bool {
			return slices.ContainsFunc(probes, func(p tuplestore.Probe) bool { return probeMatches(p, t) })
		}))
	}
}

func compareIdentity(a, b tuplestore.Tuple) int {
	return slices.Compare([]string{a.Resource, a.Relation, a.Subject}, []string{b.Resource, b.Relation, b.Subject})
}

// Statistics taken before an import make every index look equally good.
func TestStaleStatisticsDoNotChangeTheIndex(t *testing.T) {
	t.Parallel()
	f, ctx := open(t, testdb.Postgres(t)), t.Context()
	if f.Kind() != "postgres" {
		t.Skip("reads PostgreSQL's own counters")
	}
	snapshot := f.At(f.tenant, f.write(numbered("doc:%d#v@user:a", 3)...).Revision)
	execute(f.location, "VACUUM ANALYZE veto_tuples")
	must(snapshot.Read(ctx, tuplestore.Query{Filter: tuplestore.Filter{Subject: "user:a"}}))
	must(snapshot.Probe(ctx, []tuplestore.Probe{
		{
			ResourceType: "doc",
			Relation:     "v",
			SubjectType:  "user",
			SubjectID:    "a",
		},
		{ResourceType: "doc", ResourceID: "1", Relation: "v", SubjectType: "user"},
	}))
	check(f.Close()) // a session reports its counters as it ends
	const twice = "pg_stat_user_indexes WHERE indexrelname = 'veto_tuples_by_subject' AND idx_scan = 2"
	deadline := time.Now().Add(30 * time.Second)
	for ; count(t, f.location, twice) == 0; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("the index by subject did not serve exactly the two queries by subject")
		}
	}
}
