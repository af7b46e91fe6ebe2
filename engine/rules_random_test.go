package engine_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuple"
)

// ruledState is the tuples of a tenant that has ruledSchema, at noon.
type ruledState map[tuple.Identity]engine.Tuple

func (s ruledState) after(w engine.Write) ruledState {
	next := maps.Clone(s)
	for _, t := range w.Deletes {
		delete(next, t.Identity())
	}
	for _, t := range w.Writes {
		next[t.Identity()] = t
	}
	return next
}

func (s ruledState) lines() []string {
	return slices.Sorted(slices.Values(texts(slices.Collect(maps.Values(s)))))
}

// satisfiesRules judges the whole state, and shares no logic with the engine.
func (s ruledState) satisfiesRules() bool {
	counts := map[string]int{} // by "resource#relation"
	exists := map[string]bool{}
	contains := map[[2]string]bool{}
	for id, t := range s {
		subject, _, _ := strings.Cut(t.Subject, "#")
		exists[t.Resource], exists[subject] = true, true
		counts[t.Resource+"#"+t.Relation]++
		timed := !t.StartsAt.IsZero() || !t.ExpiresAt.IsZero()
		id.Relation = "checker"
		_, checksToo := s[id]
		start := slices.MaxFunc([]time.Time{noon, t.StartsAt}, time.Time.Compare)
		switch {
		case (t.Relation == "org" || t.Relation == "owner") && timed,
			t.Relation == "maker" && checksToo,
			t.Relation == "data.admin" && (t.ExpiresAt.IsZero() || t.ExpiresAt.Sub(start) > 4*time.Hour):
			return false
		case t.Relation == "member":
			contains[[2]string{t.Resource, subject}] = true
		}
	}
	teams := numbered("team:%d", 3)
	for _, via := range teams {
		for _, from := range teams {
			for _, to := range teams {
				if contains[[2]string{from, via}] && contains[[2]string{via, to}] {
					contains[[2]string{from, to}] = true
				}
			}
		}
	}
	for object := range exists {
		switch typ := tuple.TypeOf(object); {
		case typ == "project" && counts[object+"#org"] != 1,
			typ == "org" && counts[object+"#owner"] < 1,
			counts[object+"#member"] > 3,
			contains[[2]string{object, object}]:
			return false
		}
	}
	return true
}

func randomRuledTuple(random *rand.Rand) engine.Tuple {
	forms := []string{
		"org:%d#owner@user:%d", "org:%d#owner@team:%d#member", "project:%d#org@org:%d", "project:%d#org@org:%d",
		"team:%d#member@user:%d", "team:%d#member@team:%d#member", "team:%d#member@team:%d#member",
		"project:%d#maker@user:%d", "project:%d#checker@user:%d", "project:%d#data.admin@team:%d#member",
		"note:%d#about@project:%d",
	}
	text := fmt.Sprintf(forms[random.IntN(len(forms))], random.IntN(3), random.IntN(3))
	if random.IntN(12) == 0 {
		text += hoursFromNoon("start", 1)
	}
	if random.IntN(12) == 0 || strings.Contains(text, "admin") && random.IntN(4) > 0 {
		text += hoursFromNoon("expiration", 3+random.IntN(3))
	}
	return must(tuple.Parse(text))
}

// randomWrite mostly gives writes that the state accepts. Those are the ones that can clash with each other.
func (s ruledState) randomWrite(random *rand.Rand) engine.Write {
	storedLines := s.lines()
	for {
		var w engine.Write
		named := map[tuple.Identity]bool{}
		for range 1 + random.IntN(3) {
			t, list := randomRuledTuple(random), &w.Writes
			if random.IntN(30) < len(storedLines) {
				t, list = must(tuple.Parse(storedLines[random.IntN(len(storedLines))])), &w.Deletes
			}
			if !named[t.Identity()] {
				named[t.Identity()] = true
				*list = append(*list, t)
			}
		}
		if random.IntN(5) == 0 || s.after(w).satisfiesRules() {
			return w
		}
	}
}

type attemptedWrite struct {
	engine.Write
	err error
}

// explains reports whether the writes, in some order, were each made or refused as the naive judge says, and led to want.
func (s ruledState) explains(attempts []attemptedWrite, want []string) bool {
	if len(attempts) == 0 {
		return slices.Equal(s.lines(), want)
	}
	for i, first := range attempts {
		next := s.after(first.Write)
		if next.satisfiesRules() != (first.err == nil) {
			continue
		}
		if first.err != nil {
			next = s
		}
		if next.explains(slices.Delete(slices.Clone(attempts), i, i+1), want) {
			return true
		}
	}
	return false
}

// syncTo makes the write as a bulk change.
func (s ruledState) syncTo(t *testing.T, tenant *engine.Tenant, w engine.Write) error {
	whole := engine.Sync{Tuples: stream(s.after(w).lines()...), All: true, AllowEmpty: true}
	return failure(tenant.Sync(t.Context(), whole, nil))
}

func TestRandomWritesFromTwoServersAgreeWithANaiveJudge(t *testing.T) {
	const seed, rounds = 16, 100
	onBothDatabases(t, func(t *testing.T, datastore string) {
		var servers []*engine.Tenant
		for _, name := range slices.Sorted(maps.Keys(sources)) {
			config := sources[name]
			config.Now = new(clock).now
			_, tenant := open(t, datastore, config)
			must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: ruledSchema}))
			noError(t, tenant.Warm(t.Context()))
			servers = append(servers, tenant)
		}
		random := rand.New(rand.NewPCG(seed, 0))
		state := ruledState{}
		outcomes := map[string]int{}
		for round := range rounds {
			// Every fifth round has a sync, alone or among the others.
			attempts := make([]attemptedWrite, 5)
			if round%10 == 0 {
				attempts = attempts[:1]
			}
			var running sync.WaitGroup
			for i := range attempts {
				attempt, server := &attempts[i], servers[random.IntN(len(servers))]
				attempt.Write = state.randomWrite(random)
				running.Go(func() {
					if i == 0 && round%5 == 0 {
						attempt.err = state.syncTo(t, server, attempt.Write)
					} else {
						attempt.err = failure(server.Apply(t.Context(), attempt.Write))
					}
				})
			}
			running.Wait()
			for _, attempt := range attempts {
				outcomes[reason(attempt.err)]++
			}
			got := slices.Sorted(slices.Values(stored(t, servers[0], engine.Filter{})))
			// A sync leaves alone what races it, so no order of whole writes need explain such a round.
			syncWasRaced := round%10 == 5
			next := ruledState{}.after(changes(got...))
			if !next.satisfiesRules() || !syncWasRaced && !state.explains(attempts, got) {
				t.Fatalf("seed %d, round %d: from %q\nthe writes %+v\nled to %q", seed, round, state.lines(), attempts, got)
			}
			state = next
		}
		if len(outcomes) != 2 || outcomes["<nil>"] < rounds || outcomes[engine.ReasonRuleViolated] < rounds/4 {
			t.Errorf("outcomes: %v", outcomes)
		}
	})
}
