package server_test

import (
	"bytes"
	"compress/gzip"
	"context"
	"encoding/binary"
	"fmt"
	"net/http/httptest"
	"regexp"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
)

// The tests of this file count what the whole process allocates, so they are not parallel.

const (
	// callOverhead is what any call may allocate, with what the engine does meanwhile in the background.
	callOverhead = 1 << 20
	// maxWithinLimits is what a call may allocate in all, most of it garbage, with one field at its limit.
	// A dry run of a sync comes nearest, because it works out its plan three times so as never to hold it.
	maxWithinLimits = 192 << 20
)

// A costlyCall is one request, sent in process over gRPC-Web, which carries every kind of call.
type costlyCall struct {
	method  protoreflect.MethodDescriptor
	format  string // "proto" or "json"
	message []byte
	gzipped bool
}

type cost struct {
	code      codes.Code
	message   string
	allocated int
}

// firstReplyOnly hangs up at a stream's first reply, so that a Watch ends.
type firstReplyOnly struct {
	*httptest.ResponseRecorder
	hangUp func()
}

func (w firstReplyOnly) Flush() { w.hangUp() }

var grpcWebStatus = regexp.MustCompile(`(?i)grpc-status: (\d+)`)

func (c costlyCall) send(ctx context.Context, t *testing.T, s *server.Server) cost {
	t.Helper()
	flags, payload := byte(0), c.message
	if c.gzipped {
		flags, payload = 1, gzipped(t, c.message)
	}
	body := append(binary.BigEndian.AppendUint32([]byte{flags}, uint32(len(payload))), payload...)
	recorder := firstReplyOnly{httptest.NewRecorder(), func() {}}
	if c.method.Name() == "Watch" {
		ctx, recorder.hangUp = context.WithCancel(ctx)
		defer recorder.hangUp()
	}
	request := httptest.NewRequestWithContext(ctx, "POST", "http://localhost"+pathOf(c.method), bytes.NewReader(body))
	request.Header.Set("Content-Type", "application/grpc-web+"+c.format)
	request.Header.Set("Grpc-Encoding", "gzip")

	result := cost{allocated: allocatedBy(func() { s.ServeHTTP(recorder, request) })}
	status := recorder.Header().Get("Grpc-Status")
	result.message = recorder.Header().Get("Grpc-Message")
	if reply := recorder.Body.Bytes(); status == "" {
		trailers := reply[max(0, len(reply)-16<<10):]
		status = string(grpcWebStatus.FindSubmatch(trailers)[1])
	}
	number, err := strconv.Atoi(status)
	must(t, err)
	result.code = codes.Code(number)
	return result
}

func allocatedBy(f func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	f()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

func gzipped(t *testing.T, data []byte) []byte {
	var compressed bytes.Buffer
	writer, err := gzip.NewWriterLevel(&compressed, gzip.BestSpeed)
	must(t, err)
	_, err = writer.Write(data)
	must(t, err)
	must(t, writer.Close())
	return compressed.Bytes()
}

func inBothFormats(method protoreflect.MethodDescriptor, request encoded) []costlyCall {
	return []costlyCall{
		{method: method, format: "proto", message: request.binary},
		{method: method, format: "json", message: request.json},
	}
}

// limitOf returns the limit that a field is held to before it is decoded.
func limitOf(s *server.Server, method protoreflect.MethodDescriptor, field protoreflect.FieldDescriptor) int {
	if limit, ok := s.Method(pathOf(method)).API.Limits[field.FullName()]; ok {
		return limit
	}
	if isContext(field) {
		return engine.MaxContextBytes
	}
	return measure.DefaultMaxItems
}

func TestInputPastALimitIsRefusedBeforeItIsDecoded(t *testing.T) {
	s := start(t, server.Config{}).server
	tried := 0
	for _, method := range everyRPC(t) {
		for _, path := range growingFields(method.Input(), nil) {
			field := path.last()
			var past encoded
			switch limit := limitOf(s, method, field); {
			case limit == measure.Unlimited:
				// Only the limit on memory stops these. No item takes less than a hundred bytes.
				past = listOf(t, field, gate.MaxDecodedBytes/100, false)
			case isList(field):
				past = listOf(t, field, limit+1, false)
			case isContext(field):
				past = contextOf(field, limit+limit/2+100) // In binary, only a lower bound of its size is known.
			default:
				continue
			}
			for _, call := range inBothFormats(method, requestWith(t, method, path, past)) {
				tried++
				got := call.send(t.Context(), t, s)
				refused := got.code == codes.InvalidArgument && strings.Contains(got.message, "limit")
				if !refused || got.allocated > 2*len(call.message)+callOverhead {
					t.Errorf("%s with too much in %s, %d bytes of %s: %+v",
						method.FullName(), path, len(call.message), call.format, got)
				}
			}
		}
	}
	if tried < 60 {
		t.Errorf("only %d requests were tried", tried)
	}
}

func TestInputWithinTheLimitsTakesBoundedMemory(t *testing.T) {
	for _, method := range everyRPC(t) {
		// Each method has its own store, so that its cost does not depend on what the others wrote.
		c := start(t, server.Config{RequestTimeout: time.Hour})
		paths := growingFields(method.Input(), nil)
		// Lists go last, because they may fill the store.
		lists := slices.DeleteFunc(slices.Clone(paths), func(path fieldPath) bool { return !isList(path.last()) })
		paths = slices.DeleteFunc(paths, func(path fieldPath) bool { return isList(path.last()) })
		for i, path := range append(paths, lists...) {
			largest, allowed := largestAllowed(t, path.last(), limitOf(c.server, method, path.last()))
			// The formats differ only in decoding, so they take turns.
			call := inBothFormats(method, requestWith(t, method, path, largest))[i%2]
			got := call.send(t.Context(), t, c.server)
			if got.code == codes.Internal || got.code == codes.Unknown || got.allocated > allowed {
				t.Errorf("%s with the most in %s, %d bytes of %s: %+v",
					method.FullName(), path, len(call.message), call.format, got)
			}
		}
		must(t, c.stop())
	}
}

// largestAllowed returns a field at its limit, and what a call with it may allocate.
// A string has no limit of its own, so it gets a size at which the ratio shows.
func largestAllowed(t *testing.T, field protoreflect.FieldDescriptor, limit int) (encoded, int) {
	const stringBytes = 128 << 10
	switch {
	case isList(field):
		return listOf(t, field, min(limit, engine.MaxChanges), true), maxWithinLimits
	case isContext(field):
		return contextOf(field, min(limit, engine.MaxContextBytes)), maxWithinLimits
	}
	return stringOf(field, stringBytes), 32*stringBytes + callOverhead
}

func TestAGzipBombIsRefusedInAFewTimesItsInflatedSize(t *testing.T) {
	s := start(t, server.Config{}).server
	method := rpcNamed(t, "veto.v1.PermissionService.BatchCheck")
	checks := method.Input().Fields().ByName("checks")
	full := bytes.Repeat(bytesField(checks.Number(), nil), gate.MaxMessageBytes/2)
	for want, message := range map[codes.Code][]byte{ //nolint:exhaustive // These are the cases to try.
		codes.InvalidArgument:   full,
		codes.ResourceExhausted: bytes.Repeat(full, 3),
	} {
		got := costlyCall{method, "proto", message, true}.send(t.Context(), t, s)
		if got.code != want || got.allocated > 4*gate.MaxMessageBytes {
			t.Errorf("%d bytes of empty checks: %+v", len(message), got)
		}
	}
}

func TestAuthZENRefusesInputPastALimitBeforeItIsDecoded(t *testing.T) {
	s := start(t, server.Config{}).server
	objects := `[{}` + strings.Repeat(",{}", 100_000) + `]`
	var parameters []string
	for i := range 5000 {
		parameters = append(parameters, fmt.Sprintf(`"%d":0`, i))
	}
	for _, body := range []string{
		`{"evaluations": ` + objects + `}`,
		`{"context": {"a": ` + objects + `}}`,
		`{"evaluations": [{"subject": {"properties": {"a": ` + objects + `}}}]}`,
		`{"unknown": [` + strings.Repeat(objects+",", 3) + `0]}`,
		`{"context": {` + strings.Join(parameters, ",") + `}, "evaluations": [{}` + strings.Repeat(",{}", 999) + `]}`,
	} {
		request := httptest.NewRequest("POST", "http://localhost/access/v1/evaluations", strings.NewReader(body))
		request.Header.Set("Content-Type", "application/json")
		recorder := httptest.NewRecorder()
		allocated := allocatedBy(func() { s.ServeHTTP(recorder, request) })
		if recorder.Code != 400 || !strings.Contains(recorder.Body.String(), "limit") || allocated > 8<<20 {
			t.Errorf("%.40s… took %d bytes and gave %d %.200s", body, allocated, recorder.Code, recorder.Body)
		}
	}
}

// An expiringContext is cancelled when it has been asked a number of times whether it is.
// It has a deadline, so that the server passes it on as it is.
type expiringContext struct {
	context.Context
	cancel func()
	left   atomic.Int64
}

func cancelledAfter(t *testing.T, questions int64) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	t.Cleanup(cancel)
	expiring := &expiringContext{Context: ctx, cancel: cancel}
	expiring.left.Store(questions)
	return expiring
}

func (c *expiringContext) Err() error {
	if c.left.Add(-1) < 0 {
		c.cancel()
	}
	return c.Context.Err()
}

func TestEveryCallStopsWhenItIsCancelled(t *testing.T) {
	eng := newEngine(t)
	c := serve(t, eng, server.Config{})
	c.seed("user:other")
	// Ann views doc:a only through a long chain of teams, so any answer about her takes many steps.
	const teams = 5000
	chain := []string{tuple("doc:a", "data.read", "team:0#member"), tuple(fmt.Sprint("team:", teams), "member", "user:ann")}
	for i := range teams {
		chain = append(chain, tuple(fmt.Sprint("team:", i), "member", fmt.Sprintf("team:%d#member", i+1)))
	}
	before := c.ok("TupleService/WriteTuples", `{"writes": [%s]}`, strings.Join(chain, ",")).at("zookie")
	tenant, err := eng.Tenant(t.Context(), "")
	must(t, err)
	must(t, tenant.Warm(t.Context()))

	for _, method := range everyRPC(t) {
		call := costlyCall{method: method, format: "json", message: []byte("{" + rpcOf(method).fields + "}")}
		// The usual request of some calls is not valid. WhoAmI has nothing to stop.
		got := call.send(cancelledAfter(t, 1), t, c.server)
		if got.code != codes.Canceled && got.code != codes.InvalidArgument && method.Name() != "WhoAmI" {
			t.Errorf("%s, cancelled before it began: %+v", method.FullName(), got)
		}
		if !strings.Contains(rpcOf(method).fields, "view") || rpcOf(method).scope != "check" {
			continue
		}
		if got := call.send(cancelledAfter(t, 5), t, c.server); got.code != codes.Canceled {
			t.Errorf("%s, cancelled on its way: %+v", method.FullName(), got)
		}
	}
	c.ok("TupleService/ReadTuples", `{"pageSize": 1, "consistency": {"fullyConsistent": true}}`).has("zookie", before)
}
