// Package remote connects commands to a server through api/client, and words what goes wrong on the way.
package remote

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"strings"
	"time"
	"unicode"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/internal/labels"
	"github.com/veto/veto/schema"
)

const dialTimeout = 10 * time.Second

// Server is a client of the server that the flags name.
type Server struct {
	*client.Client
	// Timeout is the flag --timeout. The client applies it to unary calls, and [Receive] takes it for streams.
	Timeout time.Duration
}

// Dial checks the flags and returns a client, which connects on first use.
func Dial(f *Flags, version string) (*Server, error) {
	address, err := f.url()
	if err != nil {
		return nil, err
	}
	if _, err := labels.Parse(f.labels); err != nil {
		return nil, fmt.Errorf("--audit-labels: %w", err)
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DialContext = (&net.Dialer{Timeout: dialTimeout}).DialContext
	transport.TLSClientConfig, err = f.tlsConfig()
	if err != nil {
		return nil, err
	}
	config := client.Config{
		Key:        strings.TrimSpace(f.key),
		Tenant:     f.tenant,
		Timeout:    time.Duration(f.timeout),
		HTTPClient: httpClient{transport: transport, userAgent: "veto-cli/" + version, labels: f.labels},
	}
	if strings.ContainsFunc(config.Key+config.Tenant, unicode.IsControl) {
		return nil, errors.New("--key or --tenant holds a control character, such as a line end")
	}
	api, err := client.New(address, config)
	if err != nil {
		return nil, err
	}
	return &Server{Client: api, Timeout: config.Timeout}, nil
}

// httpClient names the program. It follows no redirect, since that could carry the key elsewhere.
type httpClient struct {
	transport http.RoundTripper
	userAgent string
	labels    string
}

func (c httpClient) Do(request *http.Request) (*http.Response, error) {
	request = request.Clone(request.Context())
	request.Header.Set("User-Agent", c.userAgent)
	if c.labels != "" {
		request.Header.Set("Veto-Labels", c.labels)
	}
	return c.transport.RoundTrip(request)
}

// WithoutTimeout is the context of a unary call whose time grows with the data, so that --timeout must not end it.
// The client applies its timeout to any context without a deadline, so this one has a deadline that is never reached.
func WithoutTimeout(ctx context.Context) (context.Context, context.CancelFunc) {
	return context.WithTimeout(ctx, 30*24*time.Hour)
}

// Call makes a unary call with plain messages.
func Call[Request, Reply any](
	ctx context.Context,
	rpc func(context.Context, *connect.Request[Request]) (*connect.Response[Reply], error),
	request *Request,
) (*Reply, error) {
	reply, err := rpc(ctx, connect.NewRequest(request))
	if err != nil {
		return nil, err
	}
	return reply.Msg, nil
}

// StoredSchema returns the tenant's newest schema.
func (s *Server) StoredSchema(ctx context.Context) (*schema.Schema, error) {
	newest := flags.Consistency{FullyConsistent: true}
	reply, err := Call(ctx, s.Schema.ReadSchema, &vetov1.ReadSchemaRequest{Consistency: newest.Message()})
	if err != nil {
		return nil, err
	}
	return schema.Compile("the server's schema", reply.Schema)
}
