package target

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/veto/veto/benchmarks/internal/load"
	"github.com/veto/veto/benchmarks/internal/world"
	"github.com/veto/veto/tuplestore"
)

var spiceDBEngine = Engine{
	Name: "SpiceDB", Binary: "spicedb", Key: "benchmark",
	Settle:  6 * time.Second, // it rounds revisions to five seconds
	migrate: "datastore migrate head --skip-release-check --datastore-engine postgres --datastore-conn-uri URL",
	serve:   spiceDBServe + " --datastore-engine postgres --datastore-conn-uri URL",
	connect: connectToSpiceDB,
}

// spiceDBInMemory shows how much of Veto's lead is the database that it does not ask.
var spiceDBInMemory = Engine{
	Name: "SpiceDB-memory", Binary: "spicedb", Key: "benchmark", Volatile: true,
	Settle:  spiceDBEngine.Settle,
	serve:   spiceDBServe + " --datastore-engine memory",
	connect: connectToSpiceDB,
}

const spiceDBServe = `serve --skip-release-check --telemetry-endpoint= --metrics-enabled=false --log-level error
	--grpc-addr ADDR --grpc-preshared-key benchmark`

type spiceDB struct {
	peer
	// permission gives the server's name for one of the world's permissions.
	permission func(string) string
}

func connectToSpiceDB(ctx context.Context, c Connection) (Client, error) {
	p, err := discover(ctx, c, "authzed.api.v1.PermissionsService", "authzed.api.v1.SchemaService")
	return spiceDB{p, plainPermission}, err
}

// VetoAsSpiceDB asks Veto through SpiceDB's API, with the client that SpiceDB itself is measured with. It only reads.
func VetoAsSpiceDB(ctx context.Context, c Connection) (Client, error) {
	p, err := discover(ctx, c, "authzed.api.v1.PermissionsService")
	return spiceDB{p, strings.NewReplacer(".", "__").Replace}, err
}

func spiceObject(name string) object {
	kind, id, _ := strings.Cut(name, ":")
	return object{"objectType": kind, "objectId": id}
}

func spiceSubject(subject string) object {
	name, relation, _ := strings.Cut(subject, "#")
	return object{"object": spiceObject(name), "optionalRelation": relation}
}

func (s spiceDB) question(q world.Question) object {
	return object{
		"resource":   spiceObject(q.Resource),
		"permission": s.permission(q.Permission),
		"subject":    spiceSubject(q.Subject),
		"context":    q.Context,
	}
}

func spiceAllows(answer protoreflect.Message) bool {
	const hasPermission = 2
	return field(answer, "permissionship").Enum() == hasPermission
}

var minimizeLatency = object{"minimizeLatency": true}

func (s spiceDB) WriteModel(ctx context.Context, w world.World) error {
	return s.call("WriteSchema", object{"schema": w.PlainSchema}, nil)(ctx)
}

func (s spiceDB) Write(writes, deletes []tuplestore.Tuple) load.Call {
	var updates []object
	for _, t := range writes {
		updates = append(updates, object{"operation": "OPERATION_CREATE", "relationship": spiceRelationship(t)})
	}
	for _, t := range deletes {
		updates = append(updates, object{"operation": "OPERATION_DELETE", "relationship": spiceRelationship(t)})
	}
	return s.call("WriteRelationships", object{"updates": updates}, nil)
}

func spiceRelationship(t tuplestore.Tuple) object {
	relationship := object{
		"resource": spiceObject(t.Resource),
		"relation": plainRelation(t.Relation),
		"subject":  spiceSubject(t.Subject),
	}
	if t.Caveat != "" {
		relationship["optionalCaveat"] = object{"caveatName": t.Caveat, "context": json.RawMessage(t.Context)}
	}
	return relationship
}

func (s spiceDB) Check(q world.Question, fullyConsistent bool) load.Call {
	request := s.question(q)
	request["consistency"] = minimizeLatency
	if fullyConsistent {
		request["consistency"] = object{"fullyConsistent": true}
	}
	return s.call("CheckPermission", request, func(reply *dynamicpb.Message) error {
		return Verify(&q, spiceAllows(reply))
	})
}

func (s spiceDB) BatchCheck(questions []world.Question) load.Call {
	var items []object
	for _, q := range questions {
		items = append(items, s.question(q))
	}
	request := object{"consistency": minimizeLatency, "items": items}
	return s.call("CheckBulkPermissions", request, func(reply *dynamicpb.Message) error {
		pairs := field(reply, "pairs").List()
		return verifyBatch(questions, pairs.Len(), func(i int) (bool, error) {
			if failure := field(pairs.Get(i).Message(), "error").Message(); failure.IsValid() {
				return false, errors.New(field(failure, "message").String())
			}
			return spiceAllows(field(pairs.Get(i).Message(), "item").Message()), nil
		})
	})
}

func (s spiceDB) Lookup(ctx context.Context, lookup world.Lookup) (ids []string, err error) {
	path, request, newReply, err := s.request("LookupResources", object{
		"consistency": minimizeLatency, "resourceObjectType": lookup.ResourceType,
		"permission": s.permission(lookup.Permission), "subject": spiceSubject(lookup.Subject),
	})
	if err != nil {
		return nil, err
	}
	stream, err := s.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, path)
	if err == nil {
		err = errors.Join(stream.SendMsg(request), stream.CloseSend())
	}
	for err == nil {
		reply := newReply()
		if err = stream.RecvMsg(reply); err == nil {
			ids = append(ids, field(reply, "resource_object_id").String())
		}
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	slices.Sort(ids) // a resource comes once for each path to it
	return slices.Compact(ids), nil
}
