package spicedb_test

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	rpcstatus "google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/grpc"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/testdb"
)

// testdata/calls.txt, whose head gives its format, holds calls with their replies. Veto must give
// those replies, and so must SpiceDB where it is installed, unless the script says how it differs.

func TestVetoFollowsTheScript(t *testing.T) {
	onBothPorts(t, func(t *testing.T, veto target) {
		runScript(t, "calls.txt", veto, func(s step) string { return s.want })
	})
}

func TestVetoFollowsTheScriptByReadingThroughToPostgres(t *testing.T) {
	t.Parallel()
	_, veto := startOn(t, testdb.Postgres(t), engine.Config{MaxMemory: 1}, server.Config{AdminKey: key})
	runScript(t, "calls.txt", veto, func(s step) string { return s.want })
}

func TestSpiceDBFollowsTheScript(t *testing.T) {
	t.Parallel()
	runScript(t, "calls.txt", startSpiceDB(t), func(s step) string { return cmp.Or(s.wantOfSpiceDB, s.want) })
}

type step struct {
	line                int
	method, request     string
	want, wantOfSpiceDB string
}

func readScript(t *testing.T, name string) []step {
	text, err := os.ReadFile("testdata/" + name)
	must(t, err)
	var steps []step
	var last *string
	for i, line := range strings.Split(string(text), "\n") {
		first, rest, _ := strings.Cut(line, " ")
		switch {
		case line == "" || first == "#":
		case first == "":
			*last += " " + strings.TrimSpace(rest)
		case first == "=":
			last = &steps[len(steps)-1].want
			*last = rest
		case first == "spicedb=":
			last = &steps[len(steps)-1].wantOfSpiceDB
			*last = rest
		default:
			steps = append(steps, step{line: i + 1, method: first, request: rest})
			last = &steps[len(steps)-1].request
		}
	}
	return steps
}

// A session runs a script, and remembers the last token and cursor that it was sent.
type session struct {
	t                   *testing.T
	server              target
	token, mark, cursor string
}

func runScript(t *testing.T, name string, server target, want func(step) string) {
	s := &session{t: t, server: server}
	for _, step := range readScript(t, name) {
		if step.method == "mark" {
			s.mark = s.token
			continue
		}
		if got := s.run(step); got != want(step) {
			t.Errorf("%s:%d: %s\n got %s\nwant %s", name, step.line, step.method, got, want(step))
		}
	}
}

// expect runs one step, whose outcome must start with want.
func (s *session) expect(method, request, want string) {
	s.t.Helper()
	if got := s.run(step{method: method, request: request}); !strings.HasPrefix(got, want) {
		s.t.Errorf("%s %s\n got %s\nwant %s", method, request, got, want)
	}
}

var shorthand = regexp.MustCompile(`<(~?[a-z]+:[^>]*)>`)

func (s *session) expand(request string) string {
	request = strings.NewReplacer(
		"$full", `"consistency": {"fullyConsistent": true}`,
		"$token", fmt.Sprintf(`{"token": %q}`, s.token),
		"$mark", fmt.Sprintf(`{"token": %q}`, s.mark),
		"$cursor", fmt.Sprintf(`"optionalCursor": {"token": %q}`, s.cursor),
	).Replace(request)
	return shorthand.ReplaceAllStringFunc(request, func(match string) string {
		text := strings.Trim(match, "<>")
		if name, isSubject := strings.CutPrefix(text, "~"); isSubject {
			return protojson.Format(subject(name))
		}
		if strings.Contains(text, "@") {
			return protojson.Format(relationship(s.t, text))
		}
		return protojson.Format(object(text))
	})
}

func (s *session) newMessage(name string) proto.Message {
	messageType, err := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName("authzed.api.v1." + name))
	must(s.t, err)
	return messageType.New().Interface()
}

// run calls the client's method of the step's name, and describes the outcome.
func (s *session) run(step step) string {
	ctx, cancel := context.WithTimeout(s.t.Context(), time.Minute)
	defer cancel()
	name, count, _ := strings.Cut(step.method, "*")
	request := s.newMessage(name + "Request")
	if err := protojson.Unmarshal([]byte("{"+s.expand(step.request)+"}"), request); err != nil {
		s.t.Fatalf("line %d: %v", step.line, err)
	}
	method := reflect.ValueOf(s.server.Client).MethodByName(name)
	arguments := []reflect.Value{reflect.ValueOf(ctx), reflect.ValueOf(request)}
	isClientStream := name == "ImportBulkRelationships"
	if isClientStream {
		arguments = arguments[:1]
	}
	results := method.Call(arguments)
	if err, failed := results[1].Interface().(error); failed {
		return describeError(status.Convert(err))
	}
	stream, isStream := results[0].Interface().(grpc.ClientStream)
	if !isStream {
		return s.describe(results[0].Interface().(proto.Message))
	}
	if isClientStream {
		must(s.t, errors.Join(stream.SendMsg(request), stream.CloseSend()))
	}

	wanted, _ := strconv.Atoi(count)
	var replies []string
	for wanted == 0 || len(replies) < wanted {
		reply := s.newMessage(name + "Response")
		if err := stream.RecvMsg(reply); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return describeError(status.Convert(err))
		}
		replies = append(replies, s.describe(reply))
		if isClientStream {
			break
		}
	}
	if name != "Watch" {
		slices.Sort(replies) // No order is promised.
	}
	return cmp.Or(strings.Join(replies, "; "), "nothing")
}

func describeError(failure *status.Status) string {
	text := failure.Code().String()
	for _, detail := range failure.Details() {
		if info, ok := detail.(*errdetails.ErrorInfo); ok && info.Domain == "authzed.com" {
			text += " " + strings.TrimPrefix(info.Reason, "ERROR_REASON_")
		}
	}
	return strings.TrimSuffix(text, " UNSPECIFIED")
}

// describe prints the values of a message's fields, without tokens, cursors and deprecated fields.
func (s *session) describe(message proto.Message) string {
	switch m := message.(type) {
	case *v1.ZedToken:
		s.token = m.Token
		return ""
	case *v1.Cursor:
		s.cursor = m.Token
		return ""
	case *v1.CheckBulkPermissionsRequestItem:
		return ""
	case *v1.DebugInformation:
		return "trace of " + s.describe(m.Check.Resource) + "#" + m.Check.Permission + " " + lastWords(m.Check.Result.String())
	case *v1.ObjectReference:
		return m.ObjectType + ":" + m.ObjectId
	case *v1.SubjectReference:
		return strings.TrimSuffix(s.describe(m.Object)+"#"+m.OptionalRelation, "#")
	case *v1.LookupSubjectsResponse:
		message = &v1.LookupSubjectsResponse{Subject: m.Subject, ExcludedSubjects: m.ExcludedSubjects}
	case *structpb.Struct:
		return fmt.Sprint(m.AsMap())
	case *rpcstatus.Status:
		return describeError(status.FromProto(m))
	}
	var parts []string
	reflected := message.ProtoReflect()
	fields := reflected.Descriptor().Fields()
	for i := range fields.Len() {
		if field := fields.Get(i); reflected.Has(field) {
			parts = append(parts, s.describeField(field, reflected.Get(field)))
		}
	}
	return cmp.Or(strings.Join(strings.Fields(strings.Join(parts, " ")), " "), "ok")
}

func (s *session) describeField(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	if !field.IsList() {
		return s.describeValue(field, value)
	}
	var items []string
	for i := range value.List().Len() {
		items = append(items, s.describeValue(field, value.List().Get(i)))
	}
	if name := field.Name(); name != "pairs" && name != "children" {
		slices.Sort(items)
	}
	return "[" + strings.Join(items, ", ") + "]"
}

func (s *session) describeValue(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	switch {
	case field.Enum() != nil:
		return lastWords(string(field.Enum().Values().ByNumber(value.Enum()).Name()))
	case field.Kind() == protoreflect.BoolKind:
		return field.JSONName()
	case field.Message() == nil:
		return value.String()
	case field.ContainingMessage().Name() == "ReflectionSchemaDiff":
		return field.JSONName() + " " + s.describe(value.Message().Interface())
	}
	return s.describe(value.Message().Interface())
}

var enumPrefix = regexp.MustCompile(`^.*(PERMISSIONSHIP|OPERATION|PROGRESS)_|_PERMISSION$`)

func lastWords(enumValue string) string { return enumPrefix.ReplaceAllString(enumValue, "") }
