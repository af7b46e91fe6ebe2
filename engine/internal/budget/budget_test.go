package budget_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/veto/veto/engine/internal/budget"
)

func TestOneTenantCannotTakeItAll(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New(100)
		greedy, modest := b.NewAccount(time.Minute), b.NewAccount(time.Minute)
		if !greedy.TryAcquire(75) || greedy.TryAcquire(1) {
			t.Fatal("an account's share is not three quarters")
		}
		if err := greedy.Acquire(t.Context(), 76); !errors.Is(err, budget.ErrTooLarge) {
			t.Errorf("more than the share gave %v", err)
		}
		refused := make(chan error)
		go func() { refused <- greedy.Acquire(t.Context(), 10) }()
		synctest.Wait()
		if !modest.TryAcquire(25) {
			t.Error("another tenant waits behind the greedy one's queue")
		}
		if err := <-refused; !errors.Is(err, budget.ErrBusy) {
			t.Errorf("a long wait gave %v", err)
		}
	})
}

func TestFreedMemoryGoesToTheTenantWithTheLeast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New(100)
		large, other, small := b.NewAccount(time.Hour), b.NewAccount(time.Hour), b.NewAccount(time.Hour)
		large.TryAcquire(50)
		other.TryAcquire(50)
		served := make(chan string, 2)
		wait := func(name string, account *budget.Account) {
			go func() {
				if err := account.Acquire(t.Context(), 20); err != nil {
					t.Error(err)
				}
				served <- name
			}()
			synctest.Wait()
		}
		wait("large", large)
		wait("small", small)
		other.Release(10)
		if large.TryAcquire(10) {
			t.Error("a large holder took what a small one waits for")
		}
		other.Release(10)
		first := <-served
		other.Release(20)
		if got := []string{first, <-served}; !slices.Equal(got, []string{"small", "large"}) {
			t.Errorf("served in the order %v", got)
		}
	})
}

func TestRandomCallsStayWithinTheBudgetAndLeaveNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		b := budget.New(1000)
		accounts := []*budget.Account{b.NewAccount(time.Hour), b.NewAccount(time.Hour), b.NewAccount(time.Hour)}
		var calls sync.WaitGroup
		for seed := range uint64(200) {
			calls.Go(func() {
				random := rand.New(rand.NewPCG(1, seed))
				account, bytes := accounts[random.IntN(len(accounts))], random.Int64N(750)
				ctx := t.Context()
				if seed%4 == 0 {
					var cancel context.CancelFunc
					ctx, cancel = context.WithTimeout(ctx, time.Duration(random.IntN(20))*time.Second)
					defer cancel()
				}
				if err := account.Acquire(ctx, bytes); err != nil {
					if ctx.Err() == nil {
						t.Errorf("a patient call got %v", err)
					}
					return
				}
				if used := b.Used(); used > 1000 || used < bytes {
					t.Errorf("%d bytes are in use", used)
				}
				time.Sleep(time.Second)
				account.Release(bytes)
			})
		}
		calls.Wait()
		if used := b.Used(); used != 0 {
			t.Errorf("%d bytes were not given back", used)
		}
	})
}
