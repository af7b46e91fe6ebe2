package target

import (
	"context"
	"encoding/json"
	"fmt"
	"os/exec"
	"strings"

	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/dynamicpb"

	"github.com/veto/veto/benchmarks/internal/load"
)

// Peers returns the other engines that are on PATH.
func Peers() (found []Engine) {
	for _, engine := range []Engine{spiceDBEngine, openFGAEngine, spiceDBInMemory} {
		if _, err := exec.LookPath(engine.Binary); err == nil {
			found = append(found, engine)
		}
	}
	return found
}

// peer calls a server by what its reflection service says, so that it needs none of the peers' code.
type peer struct {
	Connection
	methods map[string]protoreflect.MethodDescriptor
}

// object is a request, or a part of one, as it is written in JSON.
type object = map[string]any

func discover(ctx context.Context, c Connection, services ...string) (peer, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	p := peer{c, map[string]protoreflect.MethodDescriptor{}}
	for _, service := range services {
		// A new stream sends the service's file with all that it imports.
		stream, err := grpc_reflection_v1.NewServerReflectionClient(c).ServerReflectionInfo(ctx)
		if err != nil {
			return p, err
		}
		symbol := &grpc_reflection_v1.ServerReflectionRequest_FileContainingSymbol{FileContainingSymbol: service}
		_ = stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: symbol}) // Recv reports a failure.
		reply, err := stream.Recv()
		if err != nil {
			return p, fmt.Errorf("reflecting on %s: %w", service, err)
		}
		var set descriptorpb.FileDescriptorSet
		for _, encoded := range reply.GetFileDescriptorResponse().GetFileDescriptorProto() {
			set.File = append(set.File, &descriptorpb.FileDescriptorProto{})
			if err := proto.Unmarshal(encoded, set.File[len(set.File)-1]); err != nil {
				return p, err
			}
		}
		files, err := protodesc.FileOptions{AllowUnresolvable: true}.NewFiles(&set)
		if err != nil {
			return p, err
		}
		found, err := files.FindDescriptorByName(protoreflect.FullName(service))
		if err != nil {
			return p, fmt.Errorf("reflecting on %s: %w", service, err)
		}
		methods := found.(protoreflect.ServiceDescriptor).Methods()
		for i := range methods.Len() {
			p.methods[string(methods.Get(i).Name())] = methods.Get(i)
		}
	}
	return p, nil
}

// request gives a method's path, its request as a message, and a maker of empty replies.
func (p peer) request(name string, fields object) (string, proto.Message, func() *dynamicpb.Message, error) {
	method := p.methods[name]
	if method == nil {
		return "", nil, nil, fmt.Errorf("the server has no method %s", name)
	}
	request := dynamicpb.NewMessage(method.Input())
	text, err := json.Marshal(fields)
	if err == nil {
		err = protojson.Unmarshal(text, request)
	}
	newReply := func() *dynamicpb.Message { return dynamicpb.NewMessage(method.Output()) }
	return "/" + string(method.Parent().FullName()) + "/" + name, request, newReply, err
}

func (p peer) call(name string, fields object, verify func(*dynamicpb.Message) error) load.Call {
	path, request, newReply, err := p.request(name, fields)
	if err != nil {
		return failing(err)
	}
	return prepare(p.Connection, path, request, newReply, verify)
}

func field(message protoreflect.Message, name protoreflect.Name) protoreflect.Value {
	return message.Get(message.Descriptor().Fields().ByName(name))
}

// The peers have no capabilities: see world.World.PlainSchema.
func plainRelation(name string) string   { return strings.TrimPrefix(name, "access.") }
func plainPermission(name string) string { return strings.Replace(name, "access.", "can_", 1) }
