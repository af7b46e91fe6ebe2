package tuplestore_test

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// beginBulk stages tuples given as for write, in rows of the database however few they are.
func (f fixture) beginBulk(texts ...string) *tuplestore.Bulk {
	b := must(f.BeginBulk(f.t.Context(), f.tenant, tuplestore.Origin{Reason: "bulk"}))
	f.t.Cleanup(b.Close)
	check(b.Stage(f.t.Context(), f.changesAt(b.Base().Revision, texts...)))
	return b
}

func (f fixture) changesAt(revision tuplestore.Revision, texts ...string) (changes []tuplestore.Change) {
	m := mutation(texts...)
	var ids []tuple.Identity
	for _, t := range slices.Concat(m.Writes, m.Deletes) {
		ids = append(ids, t.Identity())
	}
	stored := must(f.At(f.tenant, revision).Find(f.t.Context(), ids))
	for _, t := range m.Writes {
		changes = append(changes, tuplestore.Change{Before: stored[t.Identity()], After: &t})
	}
	for _, t := range m.Deletes {
		changes = append(changes, tuplestore.Change{Before: stored[t.Identity()]})
	}
	return changes
}

// commitBulk withdraws, under the lock, all that was named after a revision.
func (f fixture) commitBulk(b *tuplestore.Bulk, after tuplestore.Revision) (tuplestore.Commit, error) {
	ctx := f.t.Context()
	return b.Commit(ctx, func(tx *tuplestore.Tx) (a tuplestore.Amendment, m tuplestore.Mutation, _ error) {
		for named, err := range tx.NamedTuples(ctx, after, false) {
			if err != nil {
				return a, m, err
			}
			a.Withdraw = append(a.Withdraw, named...)
		}
		return a, m, nil
	})
}

// replayed applies the whole log to nothing, and checks that each change starts from what is there.
func (f fixture) replayed() []string {
	state := map[tuple.Identity]tuplestore.Tuple{}
	for page, err := range f.At(f.tenant, f.head().Revision).LogPages(f.t.Context(), 0) {
		check(err)
		for _, entry := range page {
			for _, change := range entry.Changes {
				if change.Before != nil {
					equal(f.t, state[change.Before.Identity()], *change.Before)
					delete(state, change.Before.Identity())
				}
				if change.After != nil {
					equal(f.t, state[change.After.Identity()], tuplestore.Tuple{})
					state[change.After.Identity()] = *change.After
				}
			}
		}
	}
	return texts(slices.Collect(maps.Values(state)))
}

func TestBulkChangeIsInvisibleUntilItsCommit(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		before := []string{"doc:changed#v@user:a", "doc:gone#v@user:a", "doc:renewed#v@user:a" + inAnHour}
		f.write(before...)
		f.advance(2 * time.Hour)
		after := append(numbered("doc:%04d#v@user:a", 2500), "doc:changed#v@user:a[c]", "doc:renewed#v@user:a")
		b := f.beginBulk(append(slices.Clone(after), "-doc:gone#v@user:a")...)
		f.advance(time.Hour)

		equal(t, must(f.Expire(ctx)), 0)
		equal(t, f.stored(), before)
		equal(t, len(f.audit(tuplestore.AuditQuery{})), 3)
		equal(t, must(f.RevisionAt(ctx, f.tenant, f.now())), 1)

		commit := must(f.commitBulk(b, 1))
		equal(t, b.Size(), tuplestore.BulkSize{Writes: 2502, Deletes: 1})
		equal(t, f.stored(), after)
		equal(t, f.replayed(), after)
		equal(t, texts(f.tuplesAt(1)), before)
		equal(t, f.write("doc:later#v@user:a").Revision, commit.Revision+1)

		// It happened at its commit, not while it was staged.
		equal(t, must(f.RevisionAt(ctx, f.tenant, f.now().Add(-time.Minute))), 1)
		equal(t, len(f.audit(tuplestore.AuditQuery{Since: f.now(), Limit: 700})), 2505)
		equal(t, len(f.audit(tuplestore.AuditQuery{Until: f.now(), Descending: true})), 3)

		f.advance(time.Hour)
		check(f.Collect(ctx, tuplestore.Retention{Snapshots: time.Minute, Audit: time.Minute}))
		equal(t, count(t, location, "veto_tuples"), len(after)+1)
		equal(t, count(t, location, "veto_log")+count(t, location, "veto_bulk_changes"), 0)
	})
}

func TestRacingWritesKeepTheirResults(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		server := open(t, location)
		for _, staged := range []bool{false, true} {
			for _, underLock := range []bool{false, true} {
				f, ctx := server.newTenant(fmt.Sprint(staged, "-", underLock)), t.Context()
				base := f.write("doc:ban#v@user:a", "doc:edited#v@user:a", "doc:gone#v@user:a", "doc:revoked#v@user:a")
				b := must(f.BeginBulk(ctx, f.tenant, tuplestore.Origin{}))
				if !staged {
					b.HoldAtMost(100)
				}
				f.write("doc:early#v@user:a[mine]", "-doc:revoked#v@user:a")
				check(b.Stage(ctx, f.changesAt(base.Revision, "-doc:ban#v@user:a", "-doc:edited#v@user:a", "-doc:gone#v@user:a",
					"doc:revoked#v@user:a[c]", "doc:absent#v@user:a", "doc:early#v@user:a", "doc:late#v@user:a", "doc:new#v@user:a")))
				f.write("doc:ban#v@user:a", "-doc:absent#v@user:a") // neither changes anything
				f.write("doc:edited#v@user:a[mine]", "doc:late#v@user:a[mine]")

				settled := base.Revision
				if !underLock {
					settled = f.head().Revision
					for named, err := range f.At(f.tenant, settled).NamedTuples(ctx, base.Revision, false) {
						check(err)
						check(b.Amend(ctx, tuplestore.Amendment{Withdraw: named}))
					}
				}
				must(f.commitBulk(b, settled))
				b.Close()
				want := []string{
					"doc:ban#v@user:a",
					"doc:early#v@user:a[mine]",
					"doc:edited#v@user:a[mine]",
					"doc:late#v@user:a[mine]",
					"doc:new#v@user:a",
				}
				equal(t, f.stored(), want)
				equal(t, f.replayed(), want)
				equal(t, b.Size(), tuplestore.BulkSize{Writes: 1, Deletes: 1})
			}
		}
	})
}

func TestWhatABulkChangeLeftIsCleanedUp(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		before := []string{"doc:changed#v@user:a", "doc:gone#v@user:a"}
		f.write(before...)
		change := append(numbered("doc:%d#v@user:a", 2100), "doc:changed#v@user:a[c]", "-doc:gone#v@user:a")
		rows := func() [3]int {
			return [3]int{
				count(t, location, "veto_tuples"),
				count(t, location, "veto_log"),
				count(t, location, "veto_bulk_changes"),
			}
		}

		alive := f.beginBulk(change...)
		check(f.CleanUpBulkChanges(ctx))
		equal(t, rows(), [3]int{2103, 4, 1})
		alive.Close()
		check(f.CleanUpBulkChanges(ctx))
		equal(t, rows(), [3]int{2, 1, 0})

		killed := f.beginBulk(change...)
		killed.Kill()
		other := f.reopen(time.Minute)
		other.AbandonAfter(time.Millisecond)
		next := other.beginBulk("doc:next#v@user:a")
		// The killed change may only have been paused.
		failsWith(t, killed.Stage(ctx, f.changesAt(1, "doc:late#v@user:a")), tuplestore.ErrBulkLost)
		failsWith(t, errorOf(f.commitBulk(killed, 1)), tuplestore.ErrBulkLost)
		killed.Close()
		must(other.commitBulk(next, 1))
		equal(t, f.stored(), append(before, "doc:next#v@user:a"))
		equal(t, rows(), [3]int{3, 3, 0})
	})
}

func TestOneBulkChangeAtATime(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f := open(t, location)
		first := f.beginBulk("doc:1#v@user:a")
		for _, server := range []fixture{f, f.reopen(time.Minute)} {
			brief, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
			failsWith(t, errorOf(server.BeginBulk(brief, f.tenant, nobody)), context.DeadlineExceeded)
			cancel()
		}
		other := f.newTenant("other")
		must(other.commitBulk(other.beginBulk("doc:1#v@user:a"), 1))
		commit := must(f.commitBulk(first, 0))
		first.Close()
		equal(t, f.beginBulk().Base().Revision, commit.Revision)
	})
}

func TestALargeRevisionIsReadInPieces(t *testing.T) {
	t.Parallel()
	f, ctx := open(t, tuplestore.Memory), t.Context()
	f.write("doc:first#v@user:a")
	large := numbered("doc:%d#v@user:"+fmt.Sprintf("%0900d", 1), 6000)
	commit := must(f.commitBulk(f.beginBulk(large...), 1))
	pages, changes := 0, 0
	for page, err := range f.At(f.tenant, commit.Revision).LogPages(ctx, 1) {
		check(err)
		pages++
		for _, piece := range page {
			changes += len(piece.Changes)
			equal(t, [2]int64{piece.ID, piece.Parent}, [2]int64{commit.ID, commit.Parent})
			equal(t, piece.More, changes < len(large))
		}
	}
	equal(t, pages > 1 && changes == len(large), true)
	whole := must(f.At(f.tenant, commit.Revision).Log(ctx, 1))
	equal(t, len(whole) == 1 && len(whole[0].Changes) == len(large) && !whole[0].More, true)

	// A reader that the trimming overtakes must not take what is left for the whole.
	f.advance(time.Hour)
	var last error
	for _, last = range f.At(f.tenant, commit.Revision).LogPages(ctx, 1) {
		check(f.Collect(ctx, tuplestore.Retention{Snapshots: time.Minute, Audit: time.Minute}))
	}
	failsWith(t, last, tuplestore.ErrTooOld)
}

func TestATrimmedLogIsNotTakenForAGap(t *testing.T) {
	t.Parallel()
	f, ctx := open(t, tuplestore.Memory), t.Context()
	f.write("doc:1#v@user:a")
	f.write("doc:2#v@user:a")
	f.advance(time.Hour)
	commit := must(f.commitBulk(f.beginBulk("doc:3#v@user:a"), 2))
	check(f.Collect(ctx, tuplestore.Retention{Snapshots: time.Minute, Audit: time.Minute}))
	equal(t, len(must(f.At(f.tenant, commit.Revision).Log(ctx, 2))), 1)
	failsWith(t, errorOf(f.At(f.tenant, commit.Revision).Log(ctx, 1)), tuplestore.ErrTooOld)
}
