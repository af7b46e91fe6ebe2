package gate

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
)

func TestAnOwnerThatFillsAShareLeavesRoomForOthers(t *testing.T) {
	s := newShare(8)
	taken := func(owner string) (count int) {
		for s.tryTake(owner, 1) {
			count++
		}
		return count
	}
	for _, step := range []struct {
		owner string
		want  int
	}{{"a", 8}, {"b", 2}, {"c", 2}, {"d", 2}, {"e", 2}, {"f", 0}} {
		if got := taken(step.owner); got != step.want {
			t.Errorf("%s got %d, want %d", step.owner, got, step.want)
		}
	}
	s.release("a", 8)
	if got := taken("f"); got != 2 {
		t.Errorf("after a release f got %d", got)
	}
}

// startTake returns a function that reports whether the take has returned, and with what.
func startTake(ctx context.Context, s *share, owner string, amount int64) func() (bool, error) {
	result := make(chan error, 1)
	go func() { result <- s.take(ctx, owner, amount) }()
	synctest.Wait()
	return func() (bool, error) {
		synctest.Wait()
		select {
		case err := <-result:
			return true, err
		default:
			return false, nil
		}
	}
}

func TestALargeAmountIsNotOvertakenForEver(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShare(8)
		s.tryTake("a", 4)
		large := startTake(t.Context(), s, "b", 8)
		small := startTake(t.Context(), s, "a", 3)
		if done, _ := small(); done {
			t.Fatal("a later amount overtook the large one")
		}
		s.release("a", 4)
		if done, err := large(); !done || err != nil {
			t.Fatalf("the large amount: done %t, %v", done, err)
		}
		s.release("b", 8)
		if done, err := small(); !done || err != nil {
			t.Fatalf("the small amount: done %t, %v", done, err)
		}
	})
}

func TestAWaiterThatGivesUpHoldsNothingAndNobody(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShare(8)
		s.tryTake("a", 4)
		ctx, cancel := context.WithCancel(t.Context())
		large := startTake(ctx, s, "b", 8)
		small := startTake(t.Context(), s, "a", 3)
		cancel()
		if done, err := large(); !done || !errors.Is(err, context.Canceled) {
			t.Fatalf("the cancelled take: done %t, %v", done, err)
		}
		if done, _ := small(); !done || s.total != 7 || len(s.held) != 1 {
			t.Errorf("the next take: done %t, with %v held", done, s.held)
		}
	})
}

func TestAnOwnerAtItsOwnLimitDoesNotHoldUpTheLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newShare(8)
		s.ownerLimit = func() int64 { return 3 }
		s.tryTake("a", 3)
		blocked := startTake(t.Context(), s, "a", 1)
		if done, _ := startTake(t.Context(), s, "b", 3)(); !done {
			t.Error("another owner had to wait")
		}
		if done, _ := blocked(); done {
			t.Error("an owner passed its limit")
		}
		s.release("a", 1)
		if done, _ := blocked(); !done {
			t.Error("the owner was not served after its own release")
		}
	})
}
