package gate

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestADeadlineContextEndsLikeTheStandardOne(t *testing.T) {
	type key struct{}
	endings := map[string]struct {
		end  func(ctx *deadlineContext, cancelParent func())
		want error
	}{
		"deadline": {func(*deadlineContext, func()) { time.Sleep(time.Second) }, context.DeadlineExceeded},
		"parent":   {func(_ *deadlineContext, cancelParent func()) { cancelParent() }, context.Canceled},
		"cancel, then deadline": {func(ctx *deadlineContext, _ func()) {
			ctx.cancel()
			time.Sleep(time.Second)
		}, context.Canceled},
		"cancel": {func(ctx *deadlineContext, _ func()) { ctx.cancel() }, context.Canceled},
	}
	for name, ending := range endings {
		for _, deriveFirst := range []bool{false, true} {
			synctest.Test(t, func(t *testing.T) {
				parent, cancelParent := context.WithCancel(context.WithValue(t.Context(), key{}, "kept"))
				defer cancelParent()
				ctx := withDeadline(parent, time.Now().Add(time.Second))
				defer ctx.cancel()
				var watched context.Context = ctx
				if deriveFirst {
					derived, cancel := context.WithCancel(ctx)
					defer cancel()
					watched = derived
				}
				if watched.Err() != nil || watched.Value(key{}) != "kept" {
					t.Fatalf("%s: before the end, got %v and %v", name, watched.Err(), watched.Value(key{}))
				}
				ending.end(ctx, cancelParent)
				synctest.Wait()
				if !errors.Is(watched.Err(), ending.want) || !errors.Is(context.Cause(watched), ending.want) {
					t.Errorf("%s: got %v because of %v, want %v", name, watched.Err(), context.Cause(watched), ending.want)
				}
				select {
				case <-watched.Done():
				default:
					t.Errorf("%s: Done is still open", name)
				}
			})
		}
	}
}
