package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"
	"unicode"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
)

// remote is the server that the global flags name.
type remote struct {
	Permission vetov1connect.PermissionServiceClient
	Tuple      vetov1connect.TupleServiceClient
	Schema     vetov1connect.SchemaServiceClient
	Audit      vetov1connect.AuditServiceClient
	Admin      vetov1connect.AdminServiceClient
}

func dial(cmd *cobra.Command) (*remote, error) {
	base, err := serverURL(cmd)
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DialContext = (&net.Dialer{Timeout: 10 * time.Second}).DialContext
	if transport.TLSClientConfig, err = clientTLS(cmd); err != nil {
		return nil, err
	}
	headers := http.Header{"User-Agent": {"veto-cli/" + buildVersion()}}
	if key := strings.TrimSpace(flagValue(cmd, "key")); key != "" {
		headers.Set("Authorization", "Bearer "+key)
	}
	if tenant := flagValue(cmd, "tenant"); tenant != "" {
		headers.Set("Veto-Tenant", tenant)
	}
	if strings.ContainsFunc(headers.Get("Authorization")+headers.Get("Veto-Tenant"), unicode.IsControl) {
		return nil, errors.New("--key or --tenant holds a control character, such as a line end")
	}
	client := headerClient{transport, headers}
	deadline := connect.WithInterceptors(connect.UnaryInterceptorFunc(func(next connect.UnaryFunc) connect.UnaryFunc {
		return func(ctx context.Context, request connect.AnyRequest) (connect.AnyResponse, error) {
			if long, ok := request.Any().(*vetov1.DeleteTuplesRequest); ok && long.InBatches {
				return next(ctx, request)
			}
			ctx, cancel := context.WithTimeout(ctx, timeout(cmd))
			defer cancel()
			return next(ctx, request)
		}
	}))
	return &remote{
		vetov1connect.NewPermissionServiceClient(client, base, deadline),
		vetov1connect.NewTupleServiceClient(client, base, deadline),
		vetov1connect.NewSchemaServiceClient(client, base, deadline),
		vetov1connect.NewAuditServiceClient(client, base, deadline),
		vetov1connect.NewAdminServiceClient(client, base, deadline),
	}, nil
}

// withServer makes the RunE of a command that talks to the server.
func withServer(run func(cmd *cobra.Command, api *remote, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		api, err := dial(cmd)
		if err != nil {
			return err
		}
		return run(cmd, api, args)
	}
}

func timeout(cmd *cobra.Command) time.Duration {
	return time.Duration(*cmd.Flag("timeout").Value.(*span))
}

func serverURL(cmd *cobra.Command) (string, error) {
	server := strings.TrimSpace(flagValue(cmd, "server"))
	if strings.HasPrefix(server, ":") {
		server = "127.0.0.1" + server
	}
	if !strings.Contains(server, "://") {
		if flagValue(cmd, "ca-cert")+flagValue(cmd, "client-cert") != "" {
			server = "https://" + server
		} else {
			server = "http://" + server
		}
	}
	parsed, err := url.Parse(server)
	if err != nil || parsed.Host == "" || parsed.User != nil || parsed.Scheme != "http" && parsed.Scheme != "https" {
		return "", errors.New("--server must be host:port, or an http or https URL without a password")
	}
	return strings.TrimRight(server, "/"), nil
}

func clientTLS(cmd *cobra.Command) (*tls.Config, error) {
	config := new(tls.Config)
	if path := flagValue(cmd, "ca-cert"); path != "" {
		pem, err := os.ReadFile(path)
		if err != nil {
			return nil, fmt.Errorf("--ca-cert: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--ca-cert: %s holds no PEM certificate", path)
		}
	}
	if cert, key := flagValue(cmd, "client-cert"), flagValue(cmd, "client-key"); cert+key != "" {
		pair, err := tls.LoadX509KeyPair(cert, key)
		if err != nil {
			return nil, fmt.Errorf("--client-cert and --client-key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// headerClient adds the key and the tenant, and follows no redirect that could carry them elsewhere.
type headerClient struct {
	transport http.RoundTripper
	headers   http.Header
}

func (c headerClient) Do(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	for name, values := range c.headers {
		request.Header[name] = values
	}
	return c.transport.RoundTrip(request)
}

// call makes a unary call with plain messages.
func call[Request, Reply any](cmd *cobra.Command, rpc func(context.Context, *connect.Request[Request]) (*connect.Response[Reply], error), request *Request) (*Reply, error) {
	reply, err := rpc(cmd.Context(), connect.NewRequest(request))
	if err != nil {
		return nil, err
	}
	return reply.Msg, nil
}

// receive visits each message of a stream, and gives up on a server that is silent for --timeout.
func receive[Request, Reply any](cmd *cobra.Command, rpc func(context.Context, *connect.Request[Request]) (*connect.ServerStreamForClient[Reply], error), request *Request, patience time.Duration, visit func(*Reply) error) error {
	ctx, cancel := context.WithCancel(cmd.Context())
	defer cancel()
	silence := time.AfterFunc(patience, cancel)
	defer silence.Stop()
	stream, err := rpc(ctx, connect.NewRequest(request))
	if err == nil {
		for ; stream.Receive(); silence.Reset(patience) {
			silence.Stop()
			if err := visit(stream.Msg()); err != nil {
				return err
			}
		}
		err = stream.Err()
	}
	if err != nil && ctx.Err() != nil {
		return connect.NewError(connect.CodeDeadlineExceeded, ctx.Err())
	}
	return err
}

// describe words an error for the user, with the next step where one is known.
func describe(cmd *cobra.Command, err error) string {
	failure, ok := errors.AsType[*connect.Error](err)
	if !ok {
		return err.Error()
	}
	server := flagValue(cmd, "server")
	network, _ := errors.AsType[*net.OpError](err)
	switch code := failure.Code(); {
	case code == connect.CodeUnauthenticated && flagValue(cmd, "key") == "":
		return err.Error() + "; pass --key or set VETO_KEY"
	case client.Reason(err) == "NO_SCHEMA":
		return err.Error() + ", with `veto schema write FILE`"
	case connect.IsWireError(err):
		return err.Error()
	case network != nil && network.Op == "dial":
		return fmt.Sprintf("cannot reach a server at %s (%v); start one with `veto serve`, or pass --server", server, network.Err)
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Sprintf("the certificate of %s is signed by an unknown authority; name that with --ca-cert", server)
	case strings.Contains(failure.Message(), "invalid UTF-8"):
		return "an argument is not valid UTF-8"
	case code == connect.CodeDeadlineExceeded:
		return fmt.Sprintf("no reply from %s within --timeout %s", server, timeout(cmd))
	case strings.Contains(failure.Message(), "400 Bad Request") && !strings.HasPrefix(server, "https:"):
		return fmt.Sprintf("no valid reply from %s: if it uses TLS, pass --server https://…", server)
	}
	return fmt.Sprintf("no valid reply from %s: %v", server, err)
}
