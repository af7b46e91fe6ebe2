package tuplestore_test

import (
	"testing"
	"time"

	"github.com/veto/veto/tuplestore"
)

func TestAPollNoticesEveryKindOfChange(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		other := f.newTenant("other")
		for _, change := range []func(){
			func() { f.write("doc:1#v@user:a") },
			func() { other.write("doc:1#v@user:a") },
			func() { f.newTenant("third") },
			func() { check(f.DeleteTenant(ctx, "third", tuplestore.Origin{})) },
			func() { check(f.EndEpoch(ctx, f.head().Epoch)) },
		} {
			before := must(f.PollHeads(ctx, nil))
			if again := must(f.PollHeads(ctx, before)); &again[0] != &before[0] {
				t.Error("heads that had not changed were read again")
			}
			change()
			after := must(f.PollHeads(ctx, before))
			equal(t, &after[0] == &before[0], false)
			equal(t, len(after), len(must(f.Heads(ctx))))
			for _, polled := range after {
				head := must(f.Head(ctx, polled.Tenant))
				equal(t, polled, tuplestore.Head{
					Tenant: head.Tenant, Epoch: head.Epoch, Revision: head.Revision, WriteID: head.WriteID,
				})
			}
		}
	})
}

func TestAQuietStoreStillExpiresOnTime(t *testing.T) {
	onEachDatabase(t, func(t *testing.T, location string) {
		f, ctx := open(t, location), t.Context()
		writer := f.reopen(time.Minute)
		expireAfter := func(d time.Duration) int {
			f.advance(d)
			return must(f.Expire(ctx))
		}
		writer.write("doc:late#v@user:a[expiration:2030-01-01T00:02:00Z]")
		equal(t, expireAfter(0), 0)
		writer.write("doc:soon#v@user:a[expiration:2030-01-01T00:00:10Z]")
		equal(t, expireAfter(9*time.Second), 0)
		equal(t, expireAfter(time.Second), 1)
		for range 10 {
			equal(t, expireAfter(10*time.Second), 0)
		}
		equal(t, expireAfter(10*time.Second), 1)
	})
}
