package engine_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/anishathalye/porcupine"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/internal/token"
	"github.com/veto/veto/internal/testdb"
	"github.com/veto/veto/tuplestore"
)

func TestWritesAndFullyConsistentChecksAreLinearizable(t *testing.T) {
	type operation struct {
		kind    string
		user    int
		granted bool
	}
	model := porcupine.Model{
		Init: func() any { return [2]bool{} },
		Step: func(state, input, output any) (bool, any) {
			viewers, op := state.([2]bool), input.(operation)
			was := viewers[op.user]
			switch op.kind {
			case "write":
				viewers[op.user] = op.granted
				return true, viewers
			case "claim":
				viewers[op.user] = true
				return output == !was, viewers
			}
			return output == was, viewers
		},
	}
	onBothDatabases(t, func(t *testing.T, datastore string) {
		_, first := open(t, datastore, engine.Config{})
		_, second := open(t, datastore, engine.Config{})
		_, third := open(t, datastore, sources["read-through"])
		servers, began := []*engine.Tenant{seed(t, first), second, third}, time.Now()
		var mu sync.Mutex
		var history []porcupine.Operation
		var clients sync.WaitGroup
		for client := range 6 {
			clients.Go(func() {
				random := rand.New(rand.NewPCG(1, uint64(client)))
				for range 60 {
					op := operation{[]string{"write", "claim", "check", "check"}[random.IntN(4)], random.IntN(2), random.IntN(3) == 0}
					tenant, subject := servers[random.IntN(len(servers))], fmt.Sprint("user:", op.user)
					w, call := changes("doc:a#viewer@"+subject), time.Since(began)
					var output bool
					var err error
					switch op.kind {
					case "write":
						if !op.granted {
							w.Writes, w.Deletes = nil, w.Writes
						}
						_, err = tenant.Write(t.Context(), w)
					case "claim":
						w.Preconditions = []engine.Precondition{{MustNotExist: &engine.Filter{Subject: subject}}}
						_, err = tenant.Write(t.Context(), w)
						if output = err == nil; reason(err) == "PRECONDITION_FAILED" {
							err = nil
						}
					default:
						var answer engine.Answer
						answer, err = check(t, tenant, "doc:a view "+subject, latest)
						output = answer.Allowed
					}
					if err != nil {
						t.Error(err)
						return
					}
					returned := time.Since(began)
					mu.Lock()
					history = append(history, porcupine.Operation{ClientId: client, Input: op, Call: int64(call), Output: output, Return: int64(returned)})
					mu.Unlock()
				}
			})
		}
		clients.Wait()
		if !porcupine.CheckOperations(model, history) {
			t.Error("the history is not linearizable")
		}
	})
}

func TestAnEngineReadsItsOwnConcurrentWrites(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config)
		var clients sync.WaitGroup
		for client := range 8 {
			clients.Go(func() {
				for i := range 20 {
					granting := i%2 == 0
					line := fmt.Sprint("doc:a#viewer@user:", client)
					if !granting {
						line = "-" + line
					}
					if _, err := tenant.Write(t.Context(), changes(line)); err != nil {
						t.Error(err)
						return
					}
					wantAllowed(t, tenant, fmt.Sprint("doc:a view user:", client), engine.Consistency{}, granting)
				}
			})
		}
		clients.Wait()
	})
}

// The two "new enemy" cases of the Zanzibar paper, with each step on another engine.
func TestNoNewEnemy(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		file := newFile(t)
		_, alice := open(t, file, config)
		_, charlie := open(t, file, config)
		_, bob := open(t, file, config)
		seed(t, alice, "folder:f#owner@user:charlie")
		for i := range 10 {
			doc := fmt.Sprint("doc:", i)
			granted := write(t, alice, "folder:f#docs.read@user:bob", "doc:old#folder@folder:f")
			wantAllowed(t, bob, "doc:old view user:bob", engine.Consistency{AtLeastAsFresh: granted}, true)
			write(t, alice, "-folder:f#docs.read@user:bob")
			if i%2 == 0 { // a document moves into the folder after Bob has left it
				moved := write(t, charlie, doc+"#folder@folder:f")
				wantAllowed(t, bob, doc+" view user:bob", engine.Consistency{AtLeastAsFresh: moved}, false)
			} else { // new content is saved with the zookie of its author's check
				saved := must(check(t, charlie, "doc:old body.write user:charlie", latest)).Zookie
				wantAllowed(t, bob, "doc:old view user:bob", engine.Consistency{AtLeastAsFresh: saved}, false)
			}
		}
	})
}

func TestAnotherEngineFollowsUnasked(t *testing.T) {
	file := newFile(t)
	_, writer := open(t, file, engine.Config{})
	_, reader := open(t, file, engine.Config{})
	seed(t, writer, "doc:a#viewer@user:ann")
	eventually(t, "the schema and tuple arrive", func() bool {
		answer, _ := check(t, reader, "doc:a view user:ann", engine.Consistency{})
		return answer.Allowed
	})
}

func TestEverySnapshotKeepsItsAnswers(t *testing.T) {
	onBothSources(t, func(t *testing.T, config engine.Config) {
		tenant := newTenant(t, config)
		random, viewers, history := rand.New(rand.NewPCG(1, 2)), [4]bool{}, map[string][4]bool{}
		for range 40 {
			user, state := random.IntN(len(viewers)), random.IntN(3)
			viewers[user] = state == 0
			history[write(t, tenant, fmt.Sprintf([]string{"%s", "-%s", "%s[quota]"}[state], fmt.Sprint("doc:a#viewer@user:", user)))] = viewers
		}
		must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: strings.Replace(documents, "(viewer + guest", "(guest", 1)}))
		history[write(t, tenant, "doc:a#viewer@user:0")] = [4]bool{}
		for zookie, viewers := range history {
			for user, want := range viewers {
				got := must(check(t, tenant, fmt.Sprint("doc:a view user:", user), engine.Consistency{AtExactSnapshot: zookie}))
				if got.Allowed != want || got.Zookie != zookie {
					t.Errorf("user:%d at %s: got %+v, want %t", user, zookie, got, want)
				}
			}
		}
	})
}

func TestBadZookies(t *testing.T) {
	var clock clock
	e, tenant := open(t, tuplestore.Memory, engine.Config{Now: clock.now})
	old := write(t, seed(t, tenant), "doc:a#viewer@user:ann")
	head := write(t, tenant, "doc:b#viewer@user:ann")
	future, _ := token.ParseZookie(head)
	future.Revision += 10
	for want, zookie := range map[string]string{
		"ZOOKIE_MALFORMED":    head + "A",
		"ZOOKIE_FROM_FUTURE":  future.String(),
		"ZOOKIE_OTHER_STORE":  write(t, newTenant(t, engine.Config{})),
		"ZOOKIE_OTHER_TENANT": write(t, seed(t, must(e.CreateTenant(t.Context(), "other", engine.Origin{})))),
	} {
		wantError(t, failure(check(t, tenant, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: zookie})), want)
		wantError(t, failure(check(t, tenant, "doc:a view user:ann", engine.Consistency{AtExactSnapshot: zookie})), want)
		wantError(t, tenant.Watch(t.Context(), zookie, func(engine.Event) error { return io.EOF }), want)
	}
	wantError(t, failure(check(t, tenant, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: old, FullyConsistent: true})), "MALFORMED")

	head = write(t, tenant)
	clock.advance(23 * time.Hour)
	wantAllowed(t, tenant, "doc:b view user:ann", engine.Consistency{AtExactSnapshot: old}, false)
	clock.advance(2 * time.Hour)
	wantError(t, failure(check(t, tenant, "doc:a view user:ann", engine.Consistency{AtExactSnapshot: old})), "SNAPSHOT_TOO_OLD")
	wantAllowed(t, tenant, "doc:b view user:ann", engine.Consistency{AtLeastAsFresh: old}, true)
	wantAllowed(t, tenant, "doc:b view user:ann", engine.Consistency{AtExactSnapshot: head}, true)

	noError(t, e.Store().Restored(t.Context()))
	fresh := must(check(t, tenant, "doc:b view user:ann", latest)).Zookie
	wantAllowed(t, tenant, "doc:b view user:ann", engine.Consistency{AtLeastAsFresh: fresh}, true)
	wantError(t, failure(check(t, tenant, "doc:a view user:ann", engine.Consistency{AtLeastAsFresh: head})), "ZOOKIE_OTHER_STORE", "restore")
}

func TestAnEngineThatIsCutOffRefusesAndThenRecovers(t *testing.T) {
	database := testdb.Postgres(t)
	proxy := testdb.NewProxy(t, database)
	_, writer := open(t, database, engine.Config{})
	seed(t, writer, "doc:a#viewer@user:ann")
	const bound = 300 * time.Millisecond
	e, reader := open(t, proxy.URL, engine.Config{MaxStaleness: bound})
	eventually(t, "the index loads", func() bool { return reader.Warm(t.Context()) == nil })

	proxy.Stall()
	write(t, writer, "-doc:a#viewer@user:ann")
	time.Sleep(bound)
	wantError(t, failure(check(t, reader, "doc:a view user:ann", engine.Consistency{})), "STALE")
	wantError(t, e.Ready(), "STALE")

	// Meanwhile the log that it would follow is trimmed away.
	write(t, writer, "doc:a#viewer@user:bob")
	direct, _ := open(t, database, engine.Config{})
	noError(t, direct.Store().Collect(t.Context(), tuplestore.Retention{Snapshots: time.Microsecond, Audit: time.Microsecond}))
	proxy.Heal()
	proxy.Cut()
	eventually(t, "it answers again", func() bool {
		answer, err := check(t, reader, "doc:a view user:ann", engine.Consistency{})
		if answer.Allowed {
			t.Fatal("allowed on stale data")
		}
		bob, _ := check(t, reader, "doc:a view user:bob", engine.Consistency{})
		return err == nil && bob.Allowed && e.Ready() == nil
	})
}
