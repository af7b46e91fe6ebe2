package target

import (
	"context"
	"net"
	"os"
	"slices"
	"strconv"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
)

const emptyCommand = "serve-empty-handler"

// Empty runs this program again as a stock grpc-go server that works nothing out. It says no to
// every check, and has one fixed list for every lookup. That is the ceiling that the transport sets.
func Empty() (engine Engine, err error) {
	engine = Veto("", true)
	engine.Name = "the empty server"
	engine.serve = emptyCommand + " ADDR"
	engine.Binary, err = os.Executable()
	return engine, err
}

// ServeEmptyIfAsked returns nil at once, unless this process was started by
// Empty. Call it first in main.
func ServeEmptyIfAsked() error {
	if len(os.Args) != 3 || os.Args[1] != emptyCommand {
		return nil
	}
	listener, err := net.Listen("tcp", os.Args[2])
	if err != nil {
		return err
	}
	server := grpc.NewServer()
	grpc_health_v1.RegisterHealthServer(server, health.NewServer())
	server.RegisterService(&grpc.ServiceDesc{
		ServiceName: vetov1connect.PermissionServiceName,
		Methods: []grpc.MethodDesc{
			{MethodName: "Check", Handler: emptyCheck},
			{MethodName: "BatchCheck", Handler: emptyBatchCheck},
			{MethodName: "LookupResources", Handler: emptyLookup},
		},
	}, nil)
	return server.Serve(listener)
}

func emptyCheck(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	return &vetov1.CheckResponse{}, decode(&vetov1.CheckRequest{})
}

func emptyBatchCheck(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	var request vetov1.BatchCheckRequest
	if err := decode(&request); err != nil {
		return nil, err
	}
	no := &vetov1.CheckResult{}
	return &vetov1.BatchCheckResponse{Results: slices.Repeat([]*vetov1.CheckResult{no}, len(request.Checks))}, nil
}

// fixedList is what the empty server lists. It has as many ids as a right answer has on average, and as long.
var fixedList = sync.OnceValue(func() []string {
	ids := make([]string, 500)
	for i := range ids {
		ids[i] = "o50w" + strconv.Itoa(2*i)
	}
	return ids
})

func emptyLookup(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	return &vetov1.LookupResourcesResponse{ResourceIds: fixedList()}, decode(&vetov1.LookupResourcesRequest{})
}
