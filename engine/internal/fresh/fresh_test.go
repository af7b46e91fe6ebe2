package fresh

import (
	"errors"
	"testing"
	"testing/synctest"
)

func TestLateCallersShareTheNextRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		finish := make(chan error)
		call := Call{Run: func() error { return <-finish }}
		call.Start()
		synctest.Wait()
		results := make(chan error, 10)
		for range cap(results) {
			go func() { results <- call.Do(t.Context()) }()
		}
		synctest.Wait()
		early, late := errors.New("early"), errors.New("late")
		finish <- early
		finish <- late
		for range cap(results) {
			if err := <-results; !errors.Is(err, late) {
				t.Errorf("got the result of the %v run", err)
			}
		}
	})
}
