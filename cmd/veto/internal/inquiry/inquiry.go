// Package inquiry is what check and the lookups share: their flags, and who answers, a server or files.
package inquiry

import (
	"context"
	"errors"
	"fmt"

	"connectrpc.com/connect"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/cmd/veto/internal/command"
	"github.com/veto/veto/cmd/veto/internal/flags"
	"github.com/veto/veto/cmd/veto/internal/input"
	"github.com/veto/veto/cmd/veto/internal/output"
	"github.com/veto/veto/internal/wire/exactjson"
	"github.com/veto/veto/schema"
)

// Answerer is a server, or files that stand in for one.
type Answerer interface {
	Check(context.Context, *connect.Request[vetov1.CheckRequest]) (*connect.Response[vetov1.CheckResponse], error)
	Explain(context.Context, *connect.Request[vetov1.ExplainRequest]) (*connect.Response[vetov1.ExplainResponse], error)
	LookupResources(
		context.Context, *connect.Request[vetov1.LookupResourcesRequest],
	) (*connect.Response[vetov1.LookupResourcesResponse], error)
	LookupSubjects(
		context.Context, *connect.Request[vetov1.LookupSubjectsRequest],
	) (*connect.Response[vetov1.LookupSubjectsResponse], error)
	LookupPermissions(
		context.Context, *connect.Request[vetov1.LookupPermissionsRequest],
	) (*connect.Response[vetov1.LookupPermissionsResponse], error)
	LookupFilter(
		context.Context, *connect.Request[vetov1.LookupFilterRequest],
	) (*connect.Response[vetov1.LookupFilterResponse], error)
}

// services joins the parts of a server that an Answerer needs.
type services struct {
	vetov1connect.PermissionServiceClient
	vetov1connect.FilterServiceClient
}

// Inquiry is who answers, and the fields that every request to it carries.
type Inquiry struct {
	Answerer
	Context          *structpb.Struct
	ContextualTuples []*vetov1.Tuple
	Consistency      *vetov1.Consistency

	schema func(context.Context) (*schema.Schema, error)
}

// Flags are the flags of a command that asks a question.
type Flags struct {
	context          string
	contextualTuples []string
	consistency      flags.Consistency
	schemaPath       string
	input            input.Flags
	tuplesPath       string
	now              flags.Time
}

// Register adds the flags to cmd.
func (f *Flags) Register(cmd *cobra.Command) {
	set := cmd.Flags()
	set.StringVar(&f.context, "context", "", "caveat parameters, as a `JSON` object")
	set.StringArrayVar(&f.contextualTuples, "contextual-tuple", nil,
		"a `tuple` that counts for this question only; may be repeated")
	set.StringVar(&f.schemaPath, "schema", "", "answer from this schema `file`, with no server")
	set.StringVar(&f.tuplesPath, "tuples", "", "the tuple `file` that goes with --schema")
	set.Var(&f.now, "now", "with --schema, answer as at this time")
	f.consistency.Register(cmd)
	f.input.Register(cmd)
}

// Run adapts a command that asks a question.
func (f *Flags) Run(env *command.Env, run func(ctx context.Context, ask Inquiry, args []string) error) command.RunE {
	return command.Run(func(ctx context.Context, args []string) error {
		ask, err := f.open(env)
		if err != nil {
			return err
		}
		return run(ctx, ask, args)
	})
}

func (f *Flags) open(env *command.Env) (Inquiry, error) {
	caveatContext, err := exactjson.EncodeContext(f.context)
	if err != nil {
		return Inquiry{}, fmt.Errorf(`--context must be a JSON object such as '{"hour": 9}', not %.80s`, f.context)
	}
	contextualTuples, err := f.input.Tuples(env.Out, f.contextualTuples)
	if err != nil {
		return Inquiry{}, err
	}
	ask, err := f.openAnswerer(env)
	ask.Context = caveatContext
	ask.ContextualTuples = contextualTuples
	ask.Consistency = f.consistency.Message()
	return ask, err
}

func (f *Flags) openAnswerer(env *command.Env) (Inquiry, error) {
	if f.schemaPath != "" {
		return f.openFiles(env.Out)
	}
	if f.tuplesPath != "" || !f.now.IsZero() {
		return Inquiry{}, errors.New("--tuples and --now need --schema")
	}
	server, err := env.Dial()
	if err != nil {
		return Inquiry{}, err
	}
	return Inquiry{Answerer: services{server.Permission, server.Filter}, schema: server.StoredSchema}, nil
}

// NoteConditional names the ids that wait for context. They stay off standard output, where a script would take
// them for allowed.
func NoteConditional(out *output.Printer, ids []string, name func(id string) string) {
	if out.JSON {
		return
	}
	for _, id := range ids {
		out.Notef("conditional, needs --context: %s", name(id))
	}
}

// CountedPage is the reply of a lookup that was asked for its count.
type CountedPage interface {
	GetTotalCount() uint32
	GetZookie() string
}

// PrintCount prints the result of --count.
func PrintCount(out *output.Printer, reply CountedPage, err error) error {
	if err != nil {
		return err
	}
	result := map[string]any{"totalCount": reply.GetTotalCount(), "zookie": reply.GetZookie()}
	return out.Result(result, fmt.Sprint(reply.GetTotalCount()))
}
