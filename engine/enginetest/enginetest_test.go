package enginetest_test

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/veto/veto/engine/enginetest"
)

// standIn plays the *testing.T that an example lacks, and records a failure.
type standIn struct {
	testing.TB
	cleanups []func()
	failure  string
}

func (*standIn) Helper()                  {}
func (*standIn) Context() context.Context { return context.Background() }
func (s *standIn) Cleanup(f func())       { s.cleanups = append(s.cleanups, f) }

func (s *standIn) Fatalf(format string, values ...any) {
	s.failure = fmt.Sprintf(format, values...)
	runtime.Goexit()
}

func (s *standIn) TempDir() string {
	folder, err := os.MkdirTemp("", "enginetest")
	if err != nil {
		panic(err)
	}
	s.Cleanup(func() { _ = os.RemoveAll(folder) })
	return folder
}

func run(test func(testing.TB)) (failure string) {
	var t standIn
	var group sync.WaitGroup
	group.Go(func() { test(&t) })
	group.Wait()
	for _, cleanup := range slices.Backward(t.cleanups) {
		cleanup()
	}
	return t.failure
}

func ExampleNew() {
	run(func(t testing.TB) {
		tenant := enginetest.New(t, `
			definition user {}
			definition doc { relation viewer: user }`, `
			// Alice may view the plan.
			doc:plan#viewer@user:alice`)
		fmt.Println(tenant.Allowed(t.Context(), "doc:plan", "viewer", "user:alice", nil))
	})
	// Output: true <nil>
}

func TestAFaultFailsTheTestAndIsNamed(t *testing.T) {
	const valid = "definition user {}\ndefinition doc { relation viewer: user }"
	for _, c := range []struct{ schema, tuples, want string }{
		{"definition doc { relation viewer: usr }", "", "usr"},
		{valid, "doc:plan#veiwer@user:alice", "veiwer"},
		{valid, "doc:plan viewer alice", "doc:plan viewer alice"},
	} {
		if failure := run(func(t testing.TB) { enginetest.New(t, c.schema, c.tuples) }); !strings.Contains(failure, c.want) {
			t.Errorf("got %q, want it to name %q", failure, c.want)
		}
	}
}
