package main

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
)

const (
	checkInterval  = 5 * time.Millisecond
	revokeInterval = 100 * time.Millisecond
)

// A quietTenant makes cheap calls at a steady rate. It uses the generated
// clients, which do not retry, so that every refusal shows.
type quietTenant struct {
	key         string
	permissions vetov1connect.PermissionServiceClient
	tuples      vetov1connect.TupleServiceClient
}

func viewer(user string) []*vetov1.Tuple {
	return []*vetov1.Tuple{{Resource: "doc:a", Relation: "viewer", Subject: "user:" + user}}
}

func newQuietTenant(ctx context.Context, s *server) (*quietTenant, error) {
	key, api, err := s.newTenant(ctx, "quiet", "definition user {}\ndefinition doc {\n relation viewer: user\n}")
	if err != nil {
		return nil, err
	}
	if _, err := api.Write(ctx, viewer("ann")...); err != nil {
		return nil, err
	}
	web := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}, Timeout: time.Minute}
	return &quietTenant{
		key:         key,
		permissions: vetov1connect.NewPermissionServiceClient(web, s.url),
		tuples:      vetov1connect.NewTupleServiceClient(web, s.url),
	}, nil
}

func withKey[T any](key string, message *T) *connect.Request[T] {
	request := connect.NewRequest(message)
	request.Header().Set("Authorization", "Bearer "+key)
	return request
}

// samples holds what the quiet tenant saw.
type samples struct {
	mu                  sync.Mutex
	checks, revocations []time.Duration
	errors              []error
}

func (s *samples) add(latencies *[]time.Duration, started time.Time, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	*latencies = append(*latencies, time.Since(started))
	if err != nil {
		s.errors = append(s.errors, err)
	}
}

// run starts each call on time, without waiting for those before it, so that a stall counts in full.
func (q *quietTenant) run(ctx context.Context, duration time.Duration) *samples {
	seen := new(samples)
	var calls sync.WaitGroup
	start := time.Now()
	for elapsed := time.Duration(0); elapsed < duration && ctx.Err() == nil; elapsed += checkInterval {
		due := start.Add(elapsed)
		time.Sleep(time.Until(due))
		calls.Go(func() { seen.add(&seen.checks, due, q.check(ctx)) })
		if elapsed%revokeInterval == 0 {
			calls.Go(func() { q.grantAndRevoke(ctx, due.Format("150405.000"), seen) })
		}
	}
	calls.Wait()
	return seen
}

func (q *quietTenant) check(ctx context.Context) error {
	question := &vetov1.CheckRequest{Resource: "doc:a", Permission: "viewer", Subject: "user:ann"}
	answer, err := q.permissions.Check(ctx, withKey(q.key, question))
	if err == nil && !answer.Msg.Allowed {
		return errors.New("a check gave the wrong answer")
	}
	return err
}

func (q *quietTenant) grantAndRevoke(ctx context.Context, user string, seen *samples) {
	_, grantErr := q.tuples.WriteTuples(ctx, withKey(q.key, &vetov1.WriteTuplesRequest{Writes: viewer(user)}))
	started := time.Now()
	_, err := q.tuples.WriteTuples(ctx, withKey(q.key, &vetov1.WriteTuplesRequest{Deletes: viewer(user)}))
	seen.add(&seen.revocations, started, errors.Join(grantErr, err))
}
