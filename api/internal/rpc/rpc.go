// Package rpc describes protobuf APIs on the gate, apart from any transport.
//
// An API is a table of methods, each made by [Read], [Write], [ServerStream],
// [ClientStream] or [HalfDuplex] from a handler. A transport admits a call with
// the method's Route and passes it to [Method.Serve], which measures and decodes
// the requests, runs the handler, and keeps checking the key of a stream.
package rpc

import (
	"fmt"
	"slices"
	"strings"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
)

// An API is the services of one protobuf package.
type API struct {
	Methods []*Method
	// Limits overrides the default limits on the lists and contexts of requests.
	Limits measure.Limits
	// EncodeError gives an error the form that this API's clients expect, with at most about maxBytes of text.
	EncodeError func(failure *gate.Error, maxBytes int) Status
	// SpellsOutDefaults, if set, reports whether a reply in JSON includes its fields that are false or empty.
	SpellsOutDefaults func(reply proto.Message) bool
}

// A Status is an error as it goes on the wire.
type Status struct {
	Code    connect.Code
	Message string
	Detail  proto.Message
}

// NewAPI links the methods to their API. It panics if one does not match its descriptor.
func NewAPI(api API) *API {
	for _, method := range api.Methods {
		method.API = &api
		method.Descriptor = findMethod(method.Route.Name)
		if method.newRequest == nil {
			continue // It is unimplemented, and reads no request.
		}
		input := method.newRequest().ProtoReflect().Descriptor()
		if method.Descriptor.Input() != input {
			panic(fmt.Sprintf("the handler of %s takes a %s", method.Route.Name, input.FullName()))
		}
		method.shape = measure.ShapeOf(input, api.Limits)
	}
	return &api
}

// Services returns the full names of the services that have a method with a handler.
func (a *API) Services() []string {
	var names []string
	for _, method := range a.Methods {
		if method.newRequest != nil {
			names = append(names, string(method.Descriptor.Parent().FullName()))
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// findMethod takes a path such as "/veto.v1.PermissionService/Check".
func findMethod(path string) protoreflect.MethodDescriptor {
	name := strings.ReplaceAll(strings.TrimPrefix(path, "/"), "/", ".")
	descriptor, err := protoregistry.GlobalFiles.FindDescriptorByName(protoreflect.FullName(name))
	if err != nil {
		panic(fmt.Sprintf("no descriptor for %s: %v", path, err))
	}
	return descriptor.(protoreflect.MethodDescriptor)
}
