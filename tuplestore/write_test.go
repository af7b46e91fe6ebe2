package tuplestore_test

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestBadWriteChangesNothing(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		bad := mutation("doc:1#v@user:a", "doc:2#v@user:a")
		bad.Writes[1].Subject = "user:a\x00"
		err := errorOf(f.try(bad))
		failsWith(t, err, tuplestore.ErrInvalid)
		equal(t, strings.Contains(err.Error(), "doc:2#v"), true)
		failsWith(t, errorOf(f.try(mutation("doc:1#v@user:a[c]", "-doc:1#v@user:a#..."))), tuplestore.ErrInvalid)
		failsWith(t, errorOf(f.Write(ctx, f.tenant, tuplestore.Origin{Reason: "a\x00"}, nil)), tuplestore.ErrInvalid)
		failsWith(t, errorOf(f.Write(ctx, 12345, tuplestore.Origin{}, nil)), tuplestore.ErrNotFound)
		failsWith(
			t,
			errorOf(f.At(f.tenant, 0).Read(ctx, tuplestore.Query{Filter: tuplestore.Filter{SubjectPrefix: "\x00"}})),
			tuplestore.ErrInvalid,
		)
		failsWith(t, errorOf(f.At(f.tenant, 1).Probe(ctx, nil)), tuplestore.ErrFuture)
		equal(t, f.head(), tuplestore.Head{Tenant: f.tenant, Epoch: f.head().Epoch})
		equal(t, f.stored(), nil)
	})
}

func TestLargestTuplesAndWrites(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		random := func(length int) (text string) { // repeated characters would compress into an index entry
			for len(text) < length {
				text += "x" + rand.Text()
			}
			return text[:length]
		}
		object := func() string { return random(63) + "/" + random(64) + ":" + random(1024) }
		want := numbered(`doc:%d#v@user:a[c:{"a":"`+strings.Repeat("x", 60_000)+`"}]`, 20)
		want = append(want, object()+"#"+random(64)+"@"+object()+"#"+random(64)+"[expiration:9999-12-31T23:59:59.999999Z]")
		commit := f.write(want...)
		equal(t, f.log()[0].Changes, commit.Changes)
		equal(t, f.stored(), slices.Sorted(slices.Values(want)))
		audit := f.audit(tuplestore.AuditQuery{Limit: 9, Descending: true})
		slices.Reverse(audit)
		equal(t, strings.ReplaceAll(strings.Join(audit, ""), "grant ", ""), strings.Join(want, ""))
	})
}

func TestScanSpansPages(t *testing.T) {
	t.Parallel()
	f, want := open(t, testdb.Postgres(t)), numbered("doc:%05d#v@user:a", 15_000)
	f.write(want...)
	equal(t, f.stored(), want)
	stop := errors.New("stop")
	failsWith(
		t,
		f.At(f.tenant, 1).Scan(t.Context(), tuplestore.Filter{}, epoch, func(tuplestore.Tuple) error { return stop }),
		stop,
	)
}

// increment replaces counter:N by counter:N+1. Unless writes are judged one after the other, counts get lost.
func (f fixture) increment() (tuplestore.Commit, error) {
	return f.Write(f.t.Context(), f.tenant, tuplestore.Origin{}, func(tx *tuplestore.Tx) (tuplestore.Mutation, error) {
		current, err := tx.Read(f.t.Context(), tuplestore.Query{Filter: tuplestore.Filter{ResourceType: "counter"}})
		value := 0
		if len(current) > 0 {
			_, err = fmt.Sscanf(current[0].Resource, "counter:%d", &value)
		}
		m := mutation(counter(value + 1))
		m.Deletes = current
		return m, err
	})
}

func counter(value int) string { return fmt.Sprintf("counter:%d#is@user:a", value) }

func TestWritesOfTwoServersAreJudgedInOrder(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		var writers sync.WaitGroup
		for _, server := range slices.Repeat([]fixture{f, f.reopen(time.Minute)}, 8) {
			writers.Go(func() {
				for range 5 {
					commit := must(server.increment())
					if writes, _ := commit.Effect(); writes[0].String() != counter(int(commit.Revision)) {
						t.Errorf("revision %d wrote %v", commit.Revision, writes)
					}
				}
			})
		}
		writers.Wait()
		equal(t, f.stored(), []string{counter(80)})
		equal(t, texts(f.tuplesAt(37)), []string{counter(37)})
	})
}

// inOneGroup queues the writes, in order, behind one that holds the lock.
func (f fixture) inOneGroup(writes ...func() error) []error {
	holding, release := make(chan struct{}), make(chan struct{})
	results := make([]error, len(writes))
	var writers sync.WaitGroup
	writers.Go(func() {
		_, _ = f.Write(f.t.Context(), f.tenant, tuplestore.Origin{}, func(*tuplestore.Tx) (tuplestore.Mutation, error) {
			close(holding)
			<-release
			return tuplestore.Mutation{}, errors.New("only here to hold the lock")
		})
	})
	<-holding
	for i, write := range writes {
		writers.Go(func() { results[i] = write() })
		for f.Waiting(f.tenant) <= i {
			time.Sleep(time.Millisecond)
		}
	}
	close(release)
	writers.Wait()
	return results
}

func TestEachWriteOfAGroupHasItsOwnOutcome(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		refusal := errors.New("refused")
		plain := func(m tuplestore.Mutation) func() error { return func() error { return errorOf(f.try(m)) } }
		deciding := func(ctx context.Context, decide func(*tuplestore.Tx) error) func() error {
			return func() error {
				return errorOf(f.Write(ctx, f.tenant, tuplestore.Origin{}, func(tx *tuplestore.Tx) (tuplestore.Mutation, error) {
					return mutation("doc:never#v@user:a"), decide(tx)
				}))
			}
		}
		leaving, leave := context.WithCancel(ctx)
		defer leave()
		var seen string
		results := f.inOneGroup(
			plain(mutation("doc:1#v@user:a")),
			plain(mutation("-doc:1#v@user:a")),
			plain(mutation("doc:1#v@user:a[c]")),
			plain(tuplestore.Mutation{Schema: new("one"), Seed: new("half")}),
			deciding(ctx, func(tx *tuplestore.Tx) error {
				schema := must(tx.Schema(ctx))
				seen = fmt.Sprintln(
					tx.Head.Revision,
					tx.Head.Seed,
					schema.Source,
					schema.ID == tx.Head.SchemaID,
					must(tx.Read(ctx, tuplestore.Query{})),
				)
				return refusal
			}),
			deciding(ctx, func(*tuplestore.Tx) error { panic("a bug") }),
			deciding(leaving, func(tx *tuplestore.Tx) error { leave(); return errorOf(tx.Probe(leaving, nil)) }),
			plain(mutation("doc:1#v@user:a[d]")),
		)
		check(errors.Join(results[0], results[1], results[2], results[3], results[7]))
		failsWith(t, results[4], refusal)
		equal(t, strings.Contains(results[5].Error(), "a bug"), true)
		failsWith(t, results[6], context.Canceled)
		equal(t, seen, "4 half one true [doc:1#v@user:a[c]]\n")
		equal(t, f.head().Revision, 5)
		for revision, want := range [][]string{
			nil, {"doc:1#v@user:a"}, nil, {"doc:1#v@user:a[c]"}, {"doc:1#v@user:a[c]"}, {"doc:1#v@user:a[d]"},
		} {
			equal(t, texts(f.tuplesAt(tuplestore.Revision(revision))), want)
		}
	})
}

// While the database is away, callers give up and try again far faster than groups fail.
func TestAWriteWhoseCallerLeftStopsWaiting(t *testing.T) {
	t.Parallel()
	f := open(t, tuplestore.Memory)
	must(f.Write(t.Context(), f.tenant, tuplestore.Origin{}, func(*tuplestore.Tx) (tuplestore.Mutation, error) {
		left, leave := context.WithCancel(t.Context())
		leave()
		if _, err := f.Write(
			left,
			f.tenant,
			tuplestore.Origin{},
			nil,
		); !errors.Is(err, context.Canceled) ||
			f.Waiting(f.tenant) > 0 {
			t.Errorf("got %v, and %d writes still wait", err, f.Waiting(f.tenant))
		}
		return tuplestore.Mutation{}, nil
	}))
}

func TestWritesShareACommitUntilItIsFullOrSlow(t *testing.T) {
	t.Parallel()
	f := open(t, tuplestore.Memory)
	var sizes [5]int
	write := func(i int, takes time.Duration, texts ...string) func() error {
		return func() error {
			commit, err := f.Write(
				t.Context(),
				f.tenant,
				tuplestore.Origin{},
				func(*tuplestore.Tx) (tuplestore.Mutation, error) {
					f.advance(takes)
					return mutation(texts...), nil
				},
			)
			sizes[i] = len(commit.Group)
			return err
		}
	}
	check(
		errors.Join(
			f.inOneGroup(
				write(0, 0),
				write(1, 0, numbered("-doc:%d#v@user:a", 10_000)...),
				write(2, 0),
				write(3, time.Second),
				write(4, 0),
			)...),
	)
	equal(t, sizes, [5]int{2, 2, 2, 2, 1})
}

func TestSchemasAndSeedMarker(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		var want []tuplestore.Schema
		for _, source := range []string{"one \x00 \xff", "", "three"} {
			commit := must(f.try(tuplestore.Mutation{Schema: &source}))
			equal(t, commit.ChangesSchema(), true)
			want = append(want, tuplestore.Schema{Revision: commit.Revision, ID: commit.ID, Source: source})
		}
		equal(t, f.head().HadTuples, false)
		seeding := mutation("doc:1#v@user:a")
		seeding.Seed = new("1 of 2")
		equal(t, must(f.try(seeding)).ChangesSchema(), false)
		last := f.write("-doc:1#v@user:a")
		equal(t, must(f.Heads(ctx)), []tuplestore.Head{{Tenant: f.tenant, Epoch: last.Epoch, Revision: 5, WriteID: last.ID,
			SchemaRevision: 3, SchemaID: want[2].ID, HadTuples: true, Seed: "1 of 2"}})
		for revision, schema := range slices.Concat([]tuplestore.Schema{{}}, want, want[2:]) {
			equal(t, must(f.At(f.tenant, tuplestore.Revision(revision)).Schema(ctx)), schema)
		}
		equal(t, must(f.HadSchema(ctx, f.tenant, want[0].Source)), true)
		equal(t, must(f.HadSchema(ctx, f.tenant, "two")), false)
		must(f.try(tuplestore.Mutation{Seed: new("")}))
		equal(t, f.head().Seed, "")
	})
}
