package client

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
)

const (
	// A check is sent at once while fewer than maxPromptCalls are under way. Otherwise it
	// waits for one of them to return, or for maxBatchDelay, and leaves with those that came meanwhile.
	maxPromptCalls = 2
	maxBatchDelay  = time.Millisecond

	maxBatchChecks = 250
	// A larger check travels alone, so that no batch comes near the server's limits.
	maxBatchedCheckBytes = 2 << 10
)

// checkBatcher sends concurrent checks as one BatchCheck, since a call costs far more than a check in it.
//
// A batch never decides a check's fate by itself. If it fails, is slow, or has an error
// for that check, the check is sent alone and gets what it would have got anyway.
type checkBatcher struct {
	// permissions has the client's other interceptors, so a batch reads the client's writes too.
	permissions vetov1connect.PermissionServiceClient
	timeout     time.Duration

	mu       sync.Mutex
	underWay int
	waiting  map[consistency]*batch
}

// consistency is a vetov1.Consistency that can be a map key. Only equal ones share a batch.
type consistency struct {
	isSet bool
	wire  string
}

type batch struct {
	request *vetov1.BatchCheckRequest
	delay   *time.Timer
	// giveUpAt leaves each check at least half of its time for a call of its own.
	giveUpAt time.Time

	// done is closed once reply is set, or stays nil for a batch that failed.
	done  chan struct{}
	reply *vetov1.BatchCheckResponse
}

// mayBatch is false for an HTTP client that could take something, such as credentials, from a call's context.
func mayBatch(web connect.HTTPClient) bool {
	client, ok := web.(*http.Client)
	if !ok {
		return false
	}
	_, isPlain := client.Transport.(*http.Transport)
	return isPlain || client.Transport == nil
}

func (b *checkBatcher) intercept(next connect.UnaryFunc) connect.UnaryFunc {
	return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
		check, isCheck := request.Any().(*vetov1.CheckRequest)
		if !isCheck || ctx.Err() != nil || hasOwnHeaders(request.Header()) || proto.Size(check) > maxBatchedCheckBytes {
			return next(ctx, request)
		}
		// The deadline is fixed here, so that a call of its own after a batch gets no second timeout.
		deadline, isBounded := ctx.Deadline()
		if !isBounded {
			deadline = time.Now().Add(b.timeout)
		}
		joined, index := b.join(check, deadline)
		if joined == nil {
			defer b.endCall()
			return next(ctx, request)
		}
		select {
		case <-joined.done:
			if answer := joined.answer(index); answer != nil {
				return connect.NewResponse(answer), nil
			}
		case <-ctx.Done(): // The call below gives the error its usual form.
		}
		ctx, cancel := context.WithDeadline(ctx, deadline)
		defer cancel()
		return next(ctx, request)
	}
}

// hasOwnHeaders reports whether the caller has added to the headers that Connect sets.
func hasOwnHeaders(header http.Header) bool {
	for name, values := range header {
		switch name {
		case "Content-Type", "Accept-Encoding", "Connect-Protocol-Version":
		case "User-Agent":
			if len(values) != 1 || !strings.HasPrefix(values[0], "connect-go/") {
				return true
			}
		default:
			return true
		}
	}
	return false
}

// join adds a check to a waiting batch. It returns nil if the caller is to send it, and then call endCall.
func (b *checkBatcher) join(check *vetov1.CheckRequest, deadline time.Time) (joined *batch, index int) {
	question := questionOf(check)
	key := consistencyOf(check)
	giveUpAt := deadline.Add(-time.Until(deadline) / 2)

	b.mu.Lock()
	defer b.mu.Unlock()
	if b.underWay < maxPromptCalls {
		b.underWay++
		return nil, 0
	}
	joined = b.waiting[key]
	if joined == nil {
		joined = b.newBatch(key, check.GetConsistency(), giveUpAt)
	}
	if giveUpAt.Before(joined.giveUpAt) {
		joined.giveUpAt = giveUpAt
	}
	joined.request.Checks = append(joined.request.Checks, question)
	if len(joined.request.Checks) == maxBatchChecks {
		b.send(key, joined)
	}
	return joined, len(joined.request.Checks) - 1
}

// questionOf copies what a caller who gives up may go on to change.
func questionOf(check *vetov1.CheckRequest) *vetov1.Question {
	question := &vetov1.Question{
		Resource: check.GetResource(), Permission: check.GetPermission(), Subject: check.GetSubject(),
		Context: check.GetContext(), ContextualTuples: check.GetContextualTuples(),
	}
	if question.Context == nil && question.ContextualTuples == nil {
		return question
	}
	return proto.CloneOf(question)
}

func consistencyOf(check *vetov1.CheckRequest) consistency {
	if check.GetConsistency() == nil {
		return consistency{}
	}
	// A zookie that is not UTF-8 gives an error and no bytes, so it must not pass for an empty consistency.
	wire, err := proto.Marshal(check.GetConsistency())
	return consistency{isSet: true, wire: fmt.Sprint(string(wire), err)}
}

// newBatch needs b.mu.
func (b *checkBatcher) newBatch(key consistency, asked *vetov1.Consistency, giveUpAt time.Time) *batch {
	request := &vetov1.BatchCheckRequest{Consistency: proto.CloneOf(asked)}
	created := &batch{request: request, giveUpAt: giveUpAt, done: make(chan struct{})}
	created.delay = time.AfterFunc(maxBatchDelay, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if b.waiting[key] == created {
			b.send(key, created)
		}
	})
	if b.waiting == nil {
		b.waiting = map[consistency]*batch{}
	}
	b.waiting[key] = created
	return created
}

// send closes a batch to further checks, and starts its call. It needs b.mu.
func (b *checkBatcher) send(key consistency, closed *batch) {
	delete(b.waiting, key)
	closed.delay.Stop()
	b.underWay++
	go func() {
		defer close(closed.done)
		defer b.endCall()
		ctx, cancel := context.WithDeadline(context.Background(), closed.giveUpAt)
		defer cancel()
		reply, err := b.permissions.BatchCheck(ctx, connect.NewRequest(closed.request))
		if err == nil && len(reply.Msg.GetResults()) == len(closed.request.Checks) {
			closed.reply = reply.Msg
		}
	}()
}

func (b *checkBatcher) endCall() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.underWay--
	for key, waiting := range b.waiting {
		b.send(key, waiting)
	}
}

// answer returns nil if the check must be sent alone.
func (b *batch) answer(index int) *vetov1.CheckResponse {
	if b.reply == nil || b.reply.Results[index].GetError() != nil {
		return nil
	}
	result := b.reply.Results[index]
	return &vetov1.CheckResponse{
		Allowed: result.GetAllowed(), Level: result.GetLevel(), Reason: result.GetReason(),
		MissingContext: result.GetMissingContext(), Zookie: b.reply.GetZookie(),
	}
}
