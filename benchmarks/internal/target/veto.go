package target

import (
	"context"
	"errors"
	"fmt"
	"os/exec"

	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/tuplestore"
)

// Veto runs the given binary with its default settings. It is called on its port for plain gRPC, or on its main port.
func Veto(binary string, onMainPort bool) Engine {
	serve := "serve --listen WEB --grpc-listen ADDR --datastore URL"
	if onMainPort {
		serve = "serve --listen ADDR --datastore URL"
	}
	return Engine{
		Name: "Veto", Binary: binary, serve: serve,
		connect: func(_ context.Context, c Connection) (Client, error) { return VetoClient{c}, nil },
	}
}

// BuildVeto compiles this module's veto command into the file binary.
func BuildVeto(ctx context.Context, binary string) error {
	build := exec.CommandContext(ctx, "go", "build", "-o", binary, "github.com/veto/veto/cmd/veto")
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building veto: %w\n%s", err, output)
	}
	return nil
}

// VetoClient is the Client for Veto.
type VetoClient struct{ Connection }

func newMessage[T any]() *T { return new(T) }

// WriteModel implements Client.
func (v VetoClient) WriteModel(ctx context.Context, w world.World) error {
	request := &vetov1.WriteSchemaRequest{Schema: w.Schema}
	return v.Invoke(ctx, vetov1connect.SchemaServiceWriteSchemaProcedure, request, &vetov1.WriteSchemaResponse{})
}

// Write implements Client.
func (v VetoClient) Write(writes, deletes []tuplestore.Tuple) load.Call {
	encodedWrites, err := wire.EncodeTuples(writes)
	if err != nil {
		return failing(err)
	}
	encodedDeletes, err := wire.EncodeTuples(deletes)
	if err != nil {
		return failing(err)
	}
	const procedure = vetov1connect.TupleServiceWriteTuplesProcedure
	request := &vetov1.WriteTuplesRequest{Writes: encodedWrites, Deletes: encodedDeletes}
	return prepare(v.Connection, procedure, request, newMessage[vetov1.WriteTuplesResponse], nil)
}

// Check implements Client.
func (v VetoClient) Check(q world.Question, fullyConsistent bool) load.Call {
	request := &vetov1.CheckRequest{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject}
	if fullyConsistent {
		request.Consistency = &vetov1.Consistency{
			Requirement: &vetov1.Consistency_FullyConsistent{FullyConsistent: true},
		}
	}
	if q.Context != nil {
		var err error
		if request.Context, err = structpb.NewStruct(q.Context); err != nil {
			return failing(err)
		}
	}
	const procedure = vetov1connect.PermissionServiceCheckProcedure
	return prepare(v.Connection, procedure, request, newMessage[vetov1.CheckResponse],
		func(reply *vetov1.CheckResponse) error { return Verify(&q, reply.Allowed) })
}

// BatchCheck implements Client.
func (v VetoClient) BatchCheck(questions []world.Question) load.Call {
	request := &vetov1.BatchCheckRequest{Checks: make([]*vetov1.Question, len(questions))}
	for i, q := range questions {
		request.Checks[i] = &vetov1.Question{Resource: q.Resource, Permission: q.Permission, Subject: q.Subject}
	}
	const procedure = vetov1connect.PermissionServiceBatchCheckProcedure
	return prepare(v.Connection, procedure, request, newMessage[vetov1.BatchCheckResponse],
		func(reply *vetov1.BatchCheckResponse) error {
			return verifyBatch(questions, len(reply.Results), func(i int) (bool, error) {
				if failure := reply.Results[i].Error; failure != nil {
					return false, errors.New(failure.Message)
				}
				return reply.Results[i].Allowed, nil
			})
		})
}

// Lookup implements Client. One page holds every answer of the benchmark.
func (v VetoClient) Lookup(ctx context.Context, lookup world.Lookup) (ids []string, err error) {
	request := &vetov1.LookupResourcesRequest{
		ResourceType: lookup.ResourceType,
		Permission:   lookup.Permission,
		Subject:      lookup.Subject,
	}
	keepIDs := func(reply *vetov1.LookupResourcesResponse) error {
		ids = reply.ResourceIds
		return nil
	}
	const procedure = vetov1connect.PermissionServiceLookupResourcesProcedure
	err = prepare(v.Connection, procedure, request, newMessage[vetov1.LookupResourcesResponse], keepIDs)(ctx)
	return ids, err
}
