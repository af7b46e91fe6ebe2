package gate_test

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"reflect"
	"slices"
	"testing"
	"time"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

// An API that mounts a route with no scope by mistake must still get nothing from the engine.
func TestEveryOperationChecksTheScopeItself(t *testing.T) {
	eng, _ := enginetest.Open(t, engine.Config{}, "definition user {}", "")
	config := gate.Config{AdminKey: "key", MaxConcurrent: 8, RequestTimeout: time.Minute, Logger: slog.Default()}
	g := gate.New(eng, config)
	defer g.Close(t.Context())
	call, refusal := g.Admit(t.Context(), gate.Route{Scope: gate.ScopeNone}, gate.Peer{Header: http.Header{}})
	if refusal != nil {
		t.Fatal(refusal)
	}
	defer call.Finish()

	forTransports := []string{"AwaitUploadTurn", "AwaitTurnToDecode", "Inflate", "ReadMessage", "Recheck", "ReserveDecoded"}
	operations := 0
	for method, function := range reflect.ValueOf(call).Methods() {
		signature := function.Type()
		takesContext := signature.NumIn() > 0 && signature.In(0) == reflect.TypeFor[context.Context]()
		if !takesContext || slices.Contains(forTransports, method.Name) {
			continue
		}
		operations++
		arguments := []reflect.Value{reflect.ValueOf(t.Context())}
		for i := 1; i < signature.NumIn(); i++ {
			argument := reflect.New(signature.In(i)).Elem()
			if argument.Kind() == reflect.String {
				argument.SetString("check") // valid as a name and as a scope
			}
			arguments = append(arguments, argument)
		}
		results := function.Call(arguments)
		err, _ := results[len(results)-1].Interface().(error)
		if failure, ok := errors.AsType[*gate.Error](err); !ok || failure.Reason != "SCOPE_TOO_SMALL" {
			t.Errorf("%s gave %v", method.Name, err)
		}
	}
	if operations < 20 {
		t.Errorf("found only %d operations", operations)
	}
}

func TestARouteWithoutAScopeIsClosed(t *testing.T) {
	eng, _ := enginetest.Open(t, engine.Config{}, "definition user {}", "")
	g := gate.New(eng, gate.Config{MaxConcurrent: 8, Logger: slog.Default()})
	defer g.Close(t.Context())
	_, refusal := g.Admit(t.Context(), gate.Route{}, gate.Peer{Header: http.Header{}, Host: "localhost"})
	if refusal == nil || refusal.Reason != "SCOPE_TOO_SMALL" {
		t.Errorf("got %v", refusal)
	}
}
