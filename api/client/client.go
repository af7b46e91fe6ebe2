// Package client calls a Veto server. It adds to the generated clients a key, a
// tenant, deadlines, retries, iterators over pages, and zookies that let it read
// its own writes on any server. Importing it compiles no database driver.
//
// Errors from the server are *connect.Error; [Reason] gives their stable cause.
package client

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"net/http"
	"net/url"
	"strings"
	"time"

	"connectrpc.com/connect"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/internal/wire/exactjson"
)

// Config holds a Client's settings. The zero value suits a server without keys.
type Config struct {
	// Key is an API key, the admin key or a JWT.
	Key string
	// Tenant defaults to the key's own, or else "default".
	Tenant string
	// Timeout bounds each call, with its retries, whose context has no deadline.
	// Zero means 10 seconds. Streams are bounded only by their context.
	Timeout time.Duration
	// HTTPClient replaces the default one, for instance to present a certificate.
	HTTPClient connect.HTTPClient
}

// Client is safe for concurrent use. Share one for each tenant: it reads the
// writes that were made through it. A call that sets its own consistency gets
// that instead.
type Client struct {
	Permission vetov1connect.PermissionServiceClient
	Filter     vetov1connect.FilterServiceClient
	Tuple      vetov1connect.TupleServiceClient
	Schema     vetov1connect.SchemaServiceClient
	Audit      vetov1connect.AuditServiceClient
	Admin      vetov1connect.AdminServiceClient
	Object     vetov1connect.ObjectServiceClient
	Sync       vetov1connect.SyncServiceClient
	Usage      vetov1connect.UsageServiceClient
}

// New returns a client of the server at a URL, or at host:port without TLS. It
// connects on first use.
func New(server string, config Config) (*Client, error) {
	if !strings.Contains(server, "://") {
		server = "http://" + server
	}
	if !isWebURL(server) {
		return nil, fmt.Errorf("the server %q is neither an http or https URL nor host:port", server)
	}
	config.Timeout = cmp.Or(config.Timeout, 10*time.Second)
	web := config.HTTPClient
	if web == nil {
		web = &http.Client{Transport: &http.Transport{
			Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 256, IdleConnTimeout: time.Minute,
		}}
	}
	option := connect.WithInterceptors(&interceptor{config: config})
	permissions := vetov1connect.NewPermissionServiceClient(web, server, option)
	if mayBatch(web) {
		batcher := &checkBatcher{permissions: permissions, timeout: config.Timeout}
		batching := connect.WithInterceptors(connect.UnaryInterceptorFunc(batcher.intercept))
		permissions = vetov1connect.NewPermissionServiceClient(web, server, batching, option)
	}
	return &Client{
		Permission: permissions,
		Filter:     vetov1connect.NewFilterServiceClient(web, server, option),
		Tuple:      vetov1connect.NewTupleServiceClient(web, server, option),
		Schema:     vetov1connect.NewSchemaServiceClient(web, server, option),
		Audit:      vetov1connect.NewAuditServiceClient(web, server, option),
		Admin:      vetov1connect.NewAdminServiceClient(web, server, option),
		Object:     vetov1connect.NewObjectServiceClient(web, server, option),
		Usage:      vetov1connect.NewUsageServiceClient(web, server, option),
		Sync:       vetov1connect.NewSyncServiceClient(halfDuplex{web}, server, option),
	}, nil
}

func isWebURL(text string) bool {
	address, err := url.Parse(text)
	if err != nil || address.Host == "" {
		return false
	}
	return address.Scheme == "http" || address.Scheme == "https"
}

// Allowed reports whether subject surely holds permission on resource. It is
// false with any error. caveatContext may be nil, and travels as JSON.
func (c *Client) Allowed(
	ctx context.Context, resource, permission, subject string, caveatContext map[string]any,
) (bool, error) {
	question := &vetov1.CheckRequest{Resource: resource, Permission: permission, Subject: subject}
	if len(caveatContext) > 0 {
		text, err := json.Marshal(caveatContext)
		if err == nil {
			question.Context, err = exactjson.EncodeContext(string(text))
		}
		if err != nil {
			return false, connect.NewError(connect.CodeInvalidArgument, err)
		}
	}
	reply, err := c.Permission.Check(ctx, connect.NewRequest(question))
	return err == nil && reply.Msg.GetAllowed(), err
}

// Write stores tuples, all or none, and returns the zookie of the write.
func (c *Client) Write(ctx context.Context, tuples ...*vetov1.Tuple) (zookie string, err error) {
	return c.change(ctx, &vetov1.WriteTuplesRequest{Writes: tuples})
}

// Delete removes tuples, all or none, and returns the zookie of the write.
func (c *Client) Delete(ctx context.Context, tuples ...*vetov1.Tuple) (zookie string, err error) {
	return c.change(ctx, &vetov1.WriteTuplesRequest{Deletes: tuples})
}

func (c *Client) change(ctx context.Context, request *vetov1.WriteTuplesRequest) (string, error) {
	reply, err := c.Tuple.WriteTuples(ctx, connect.NewRequest(request))
	if err != nil {
		return "", err
	}
	return reply.Msg.GetZookie(), nil
}

// ResourceIDs yields the ids that a lookup surely allows, in order and from all
// of its pages. An error is the last thing yielded.
func (c *Client) ResourceIDs(ctx context.Context, lookup *vetov1.LookupResourcesRequest) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		for page, err := range Pages(ctx, c.Permission.LookupResources, lookup) {
			if err != nil {
				yield("", err)
			}
			for _, id := range page.GetResourceIds() {
				if !yield(id, nil) {
					return
				}
			}
		}
	}
}

// Pages yields each page of any list, such as c.Tuple.ReadTuples, fetching it
// when it is wanted. It leaves request as it is. An error is the last thing yielded.
func Pages[Request, Reply any, RequestPointer interface {
	*Request
	proto.Message
	GetCursor() string
}, ReplyPointer interface {
	*Reply
	GetNextCursor() string
}](
	ctx context.Context,
	list func(context.Context, *connect.Request[Request]) (*connect.Response[Reply], error),
	request RequestPointer,
) iter.Seq2[ReplyPointer, error] {
	return func(yield func(ReplyPointer, error) bool) {
		next := proto.CloneOf(request)
		for {
			reply, err := list(ctx, connect.NewRequest((*Request)(next)))
			if err != nil {
				yield(nil, err)
				return
			}
			cursor := ReplyPointer(reply.Msg).GetNextCursor()
			if !yield(reply.Msg, nil) || cursor == "" {
				return
			}
			next.ProtoReflect().Set(field(next, "cursor"), protoreflect.ValueOfString(cursor))
		}
	}
}

// Reason returns the stable name of an error's cause, such as
// "PRECONDITION_FAILED", or "" if the error is not the server's.
func Reason(err error) string {
	if failure, ok := errors.AsType[*connect.Error](err); ok && len(failure.Details()) > 0 {
		value, _ := failure.Details()[0].Value()
		detail, _ := value.(*vetov1.ErrorDetail)
		return detail.GetReason()
	}
	return ""
}

func field(message proto.Message, name protoreflect.Name) protoreflect.FieldDescriptor {
	return message.ProtoReflect().Descriptor().Fields().ByName(name)
}
