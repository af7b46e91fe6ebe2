package engine_test

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/tuple"
)

// tupleSet is the test's own account of what is stored.
type tupleSet map[tuple.Identity]engine.Tuple

func (s tupleSet) with(writes, deletes []engine.Tuple) tupleSet {
	next := tupleSet{}
	maps.Copy(next, s)
	for _, deleted := range deletes {
		delete(next, deleted.Identity())
	}
	for _, written := range writes {
		next[written.Identity()] = written
	}
	return next
}

func (s tupleSet) lines() []string {
	return slices.Sorted(slices.Values(texts(slices.Collect(maps.Values(s)))))
}

func revisionOf(zookie string) int64 {
	parsed, _ := token.ParseZookie(zookie)
	return parsed.Revision
}

// unexpiredTuples are random, and stay out of the sweeper's way.
func unexpiredTuples(w *naive.World, count int) (tuples []engine.Tuple) {
	for len(tuples) < count {
		if next := w.Tuple(); !next.Expired(naive.Now) {
			tuples = append(tuples, next)
		}
	}
	return tuples
}

type landedWrite struct {
	engine.Write
	revision int64
}

type observation struct {
	question engine.Question
	answer   engine.Answer
}

// bulkRace is one bulk change on one server, with writes and checks on both all the while.
type bulkRace struct {
	world   *naive.World
	servers [2]*engine.Tenant
	before  tupleSet
	input   []engine.Tuple
	// scope is nil for an import.
	scope *engine.Filter

	mu       sync.Mutex
	landed   []landedWrite
	observed []observation
	revision int64
}

func (r *bulkRace) racingWrites() (writes []engine.Write) {
	contested := slices.Concat(r.input, slices.SortedFunc(maps.Values(r.before), func(a, b engine.Tuple) int {
		return a.Identity().Compare(b.Identity())
	}), unexpiredTuples(r.world, 5))
	for range 12 {
		one := []engine.Tuple{naive.Pick(r.world, contested...)}
		writes = append(writes, naive.Pick(r.world, engine.Write{Writes: one}, engine.Write{Deletes: one}))
	}
	return writes
}

func (r *bulkRace) write(t *testing.T, server *engine.Tenant, writes []engine.Write) {
	for _, w := range writes {
		zookie, err := server.Write(t.Context(), w)
		if err != nil {
			t.Error(err)
		}
		r.mu.Lock()
		r.landed = append(r.landed, landedWrite{w, revisionOf(zookie)})
		r.mu.Unlock()
	}
}

func (r *bulkRace) observe(t *testing.T, server *engine.Tenant, random *rand.Rand, done <-chan struct{}) {
	pick := func(from []string) string { return from[random.IntN(len(from))] }
	for left := 5; left > 0; { // goes on for a little after the change
		typ := pick(naive.Types)
		q := engine.Question{
			Resource: typ + ":" + pick(r.world.IDs), Permission: pick(naive.Permissions(typ)), Subject: "user:" + pick(r.world.IDs),
		}
		answer, err := server.Check(t.Context(), q, engine.Options{Consistency: engine.Consistency{FullyConsistent: left%2 == 1}})
		if err != nil {
			t.Error(err)
			return
		}
		r.mu.Lock()
		r.observed = append(r.observed, observation{q, answer})
		r.mu.Unlock()
		select {
		case <-done:
			left--
		case <-time.After(time.Millisecond):
		}
	}
}

func (r *bulkRace) run(t *testing.T) {
	var others sync.WaitGroup
	defer others.Wait()
	done := make(chan struct{})
	defer close(done)
	for _, server := range r.servers {
		random := rand.New(rand.NewPCG(r.world.Uint64(), 0))
		others.Go(func() { r.observe(t, server, random, done) })
	}
	writes := r.racingWrites()
	// Some writes surely land before the change is staged. The others meet it wherever they happen to.
	input := streamThen(texts(r.input), func() {
		r.write(t, r.servers[1], writes[:2])
		others.Go(func() { r.write(t, r.servers[0], writes[2:7]) })
		others.Go(func() { r.write(t, r.servers[1], writes[7:]) })
	})
	if r.scope == nil {
		r.revision = revisionOf(must(r.servers[0].Import(t.Context(), input, engine.Origin{})).Zookie)
		return
	}
	s := engine.Sync{Tuples: input, Filter: *r.scope, All: *r.scope == engine.Filter{}, AllowEmpty: true}
	r.revision = revisionOf(must(r.servers[0].Sync(t.Context(), s, nil)).Zookie)
}

// stateAt works out what must be stored at a revision.
func (r *bulkRace) stateAt(revision int64) tupleSet {
	state := r.before
	if revision >= r.revision {
		var deleted []engine.Tuple
		for _, old := range r.before {
			if r.scope != nil && r.scope.Matches(old) {
				deleted = append(deleted, old)
			}
		}
		state = state.with(r.input, deleted)
	}
	// Whether it landed before the change or after it, a write has the last word on its tuple.
	slices.SortFunc(r.landed, func(a, b landedWrite) int { return cmp.Compare(a.revision, b.revision) })
	for _, w := range r.landed {
		if w.revision <= revision {
			state = state.with(w.Writes, w.Deletes)
		}
	}
	return state
}

func (r *bulkRace) verifyAnswers(t *testing.T) {
	evaluated := map[string]*naive.Answers{}
	for _, o := range r.observed {
		q, key := o.question, o.answer.Zookie+o.question.Subject
		if evaluated[key] == nil {
			tuples := slices.Collect(maps.Values(r.stateAt(revisionOf(o.answer.Zookie))))
			evaluated[key] = r.world.Evaluate(tuples, nil, q.Subject, naive.Now)
		}
		if want := evaluated[key].Sure(q.Resource, q.Permission); o.answer.Allowed != want {
			t.Errorf("%v at revision %d: allowed is %t, want %t", q, revisionOf(o.answer.Zookie), o.answer.Allowed, want)
		}
	}
}

func replayAudit(t *testing.T, tenant *engine.Tenant) tupleSet {
	state := tupleSet{}
	for page := (engine.Page{Size: 100}); ; {
		list := must(tenant.ListChanges(t.Context(), engine.AuditFilter{}, latest, page))
		for _, change := range list.Items {
			if change.Before != nil {
				if had := state[change.Before.Identity()]; had != *change.Before {
					t.Errorf("the audit changes %s, but by then it was %s", change.Before, had)
				}
				delete(state, change.Before.Identity())
			}
			if change.After != nil {
				state[change.After.Identity()] = *change.After
			}
		}
		if page.Cursor = list.NextCursor; page.Cursor == "" {
			return state
		}
	}
}

func TestEveryAnswerDuringABulkChangeIsTheOldOneOrTheNew(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		now := func() time.Time { return naive.Now }
		resident, _ := open(t, datastore, engine.Config{Now: now})
		readThrough, _ := open(t, datastore, engine.Config{Now: now, MaxMemory: 1})
		resident.StageEveryBulkChange()
		readThrough.StageEveryBulkChange()
		holding, _ := open(t, datastore, engine.Config{Now: now})
		for seed := range uint64(6) {
			pair := [][2]*engine.Engine{{resident, readThrough}, {readThrough, resident}, {holding, readThrough}}[seed%3]
			t.Run(fmt.Sprint(seed), func(t *testing.T) { raceBulkChanges(t, seed, pair) })
		}
	})
}

func raceBulkChanges(t *testing.T, seed uint64, engines [2]*engine.Engine) {
	ctx, name, world := t.Context(), fmt.Sprint("seed", seed), naive.NewWorld(seed)
	servers := [2]*engine.Tenant{must(engines[0].CreateTenant(ctx, name, engine.Origin{})), must(engines[1].Tenant(ctx, name))}
	start := must(servers[0].WriteSchema(ctx, engine.SchemaWrite{Source: world.Schema()}))
	must(servers[1].Check(ctx, question("ta:1 r0 user:1"), engine.Options{Consistency: latest}))
	state := tupleSet{}
	for _, scope := range []*engine.Filter{nil, {}, nil, {ResourceType: "ta"}} {
		race := &bulkRace{world: world, servers: servers, before: state, scope: scope, input: unexpiredTuples(world, 40)}
		if scope != nil {
			race.input = slices.DeleteFunc(race.input, func(t engine.Tuple) bool { return !scope.Matches(t) })
		}
		race.run(t)
		race.verifyAnswers(t)
		state = race.stateAt(1 << 62)
		for _, server := range servers {
			wantLines(t, slices.Sorted(slices.Values(stored(t, server, engine.Filter{}))), state.lines()...)
		}
	}
	wantLines(t, replayAudit(t, servers[1]).lines(), state.lines()...)
	watched := tupleSet{}
	for _, event := range watchUntil(t, servers[1], start, write(t, servers[0])) {
		watched = watched.with(event.Writes, event.Deletes)
	}
	wantLines(t, watched.lines(), state.lines()...)
}

func TestWritesThatRaceARenameAreRenamedToo(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		e, renamer := open(t, datastore, engine.Config{})
		e.StageEveryBulkChange()
		_, writer := open(t, datastore, engine.Config{})
		bans := numbered("doc:%04d#banned@user:ann", 1500)
		seed(t, renamer, bans...)
		renamed := make(chan error, 1)
		go func() {
			renamed <- failure(renamer.ApplySchema(t.Context(), engine.SchemaWrite{Source: renamedDocuments}))
		}()

		// Each write lifts one ban and adds another. The old name works before and after.
		raced := 0
		for ; raced < len(bans) && len(renamed) == 0; raced++ {
			added := strings.Replace(bans[raced], ":ann", ":bob", 1)
			write(t, writer, "-"+bans[raced], added)
			bans[raced] = added
		}
		noError(t, <-renamed)
		t.Logf("%d writes raced the rename", raced)
		for i := range bans {
			bans[i] = strings.Replace(bans[i], "banned", "blocked", 1)
		}
		wantLines(t, stored(t, writer, engine.Filter{}), bans...)
		wantLines(t, replayAudit(t, writer).lines(), bans...)
	})
}
