package main

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

const costlySchema = `
caveat matching(text string, pattern string) { text.matches(pattern) }
caveat listed(items list<any>) { items.size() > 0 }
definition user {}
definition folder {
  relation parent: folder
  relation viewer: user
  permission view = viewer + parent->view
}
definition doc {
  relation viewer: user | user with matching | user with listed
}`

// A costlyTenant has a chain of folders, each with a viewer, and documents with large stored contexts.
type costlyTenant struct {
	url, key string
	web      *http.Client
	size     int
	// firstZookie is from before the chain was written.
	firstZookie string
	// sent numbers the calls, so that none is answered from a cache.
	sent atomic.Int64
}

func newCostlyTenant(ctx context.Context, s *server, size int) (*costlyTenant, error) {
	key, api, err := s.newTenant(ctx, "costly", costlySchema)
	if err != nil {
		return nil, err
	}
	t := &costlyTenant{url: s.url, key: key, size: size}
	t.web = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}
	t.firstZookie, err = api.Write(ctx, &vetov1.Tuple{
		Resource: "doc:text", Relation: "viewer", Subject: "user:ann", Condition: &vetov1.Condition{Name: "matching"},
	})
	if err != nil {
		return nil, err
	}

	var chain []*vetov1.Tuple
	for i := range size {
		folder := fmt.Sprint("folder:", i)
		chain = append(chain,
			&vetov1.Tuple{Resource: folder, Relation: "parent", Subject: fmt.Sprint("folder:", i+1)},
			&vetov1.Tuple{Resource: folder, Relation: "viewer", Subject: fmt.Sprint("user:", i)})
	}
	for part := range slices.Chunk(chain, engine.MaxChanges) {
		if _, err := api.Write(ctx, part...); err != nil {
			return nil, err
		}
	}

	stored, err := structpb.NewStruct(map[string]any{"items": slices.Repeat([]any{map[string]any{}}, 20_000)})
	if err != nil {
		return nil, err
	}
	for i := range 60 {
		_, err := api.Write(ctx, &vetov1.Tuple{
			Resource: fmt.Sprint("doc:large", i), Relation: "viewer", Subject: "user:large",
			Condition: &vetov1.Condition{Name: "listed", Context: stored},
		})
		if err != nil {
			return nil, err
		}
	}
	return t, nil
}

// repeat sends one kind of call after another until ctx ends.
func (t *costlyTenant) repeat(ctx context.Context, kind kind, outcomes *tally) {
	for ctx.Err() == nil {
		outcome := t.send(ctx, kind)
		if ctx.Err() != nil {
			outcome = "still running"
		}
		outcomes.add(outcome)
		if outcome != "ok" {
			time.Sleep(20 * time.Millisecond) // The driver shares the machine, so it must not spin on refusals.
		}
	}
}

var errorReason = regexp.MustCompile(`"reason": ?"([A-Z_]+)"\}`)

// send returns "ok", or why the call failed.
func (t *costlyTenant) send(ctx context.Context, kind kind) string {
	body := bytes.NewReader(kind.body(int(t.sent.Add(1))))
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, t.url+"/veto.v1."+kind.method, body)
	if err != nil {
		return err.Error()
	}
	request.Header.Set("Authorization", "Bearer "+t.key)
	request.Header.Set("Content-Type", "application/json")
	maps.Copy(request.Header, kind.header)
	reply, err := t.web.Do(request)
	if err != nil {
		return "connection closed"
	}
	defer reply.Body.Close()
	if kind.neverReads {
		<-ctx.Done()
	}
	var end tail
	if _, err := io.Copy(&end, reply.Body); err != nil {
		return "connection closed"
	}
	if reason := errorReason.FindSubmatch(end); reason != nil && bytes.Contains(end, []byte("ErrorDetail")) {
		return string(reason[1])
	}
	if reply.StatusCode != http.StatusOK {
		return reply.Status
	}
	return "ok"
}

// A tail keeps the end of what is written to it, which is where an error stands.
type tail []byte

func (t *tail) Write(data []byte) (int, error) {
	const keep = 512
	*t = append(*t, data[max(0, len(data)-keep):]...)
	*t = (*t)[max(0, len(*t)-keep):]
	return len(data), nil
}

// A tally counts the outcomes of the costly calls.
type tally struct {
	mu     sync.Mutex
	counts map[string]int
}

func (t *tally) add(outcome string) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.counts[outcome]++
}

func (t *tally) String() string {
	var parts []string
	for _, outcome := range slices.Sorted(maps.Keys(t.counts)) {
		parts = append(parts, fmt.Sprint(t.counts[outcome], " ", outcome))
	}
	return strings.Join(parts, ", ")
}
