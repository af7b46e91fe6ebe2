package target

import (
	"context"
	"net"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
)

const emptyCommand = "serve-empty-handler"

// Empty runs this program again as a stock grpc-go server whose Check does nothing
// and always says no. That is the ceiling that the transport sets.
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
		Methods:     []grpc.MethodDesc{{MethodName: "Check", Handler: emptyCheck}},
	}, nil)
	return server.Serve(listener)
}

func emptyCheck(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	return &vetov1.CheckResponse{}, decode(&vetov1.CheckRequest{})
}
