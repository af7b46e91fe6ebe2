package server

import (
	"context"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

func readSchema(ctx context.Context, c *call, request *vetov1.ReadSchemaRequest) (*vetov1.ReadSchemaResponse, error) {
	var r reader
	consistency := r.consistency(request.Consistency)
	if r.err != nil {
		return nil, r.err
	}
	compiled, zookie, err := c.tenant.ReadSchema(ctx, consistency)
	if err != nil {
		return nil, err
	}
	return &vetov1.ReadSchemaResponse{Schema: compiled.Source, Zookie: zookie, Model: describe(compiled)}, nil
}

func writeSchema(ctx context.Context, c *call, request *vetov1.WriteSchemaRequest) (*vetov1.WriteSchemaResponse, error) {
	var r reader
	write := engine.SchemaWrite{
		Source: request.Schema, ExpectedZookie: r.optional("expectedZookie", request.ExpectedZookie),
		DryRun: request.DryRun, Origin: c.origin(request.Reason),
	}
	if r.err != nil {
		return nil, r.err
	}
	before, _, err := c.tenant.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
	if err != nil && !isNotFound(err) {
		return nil, err
	}
	zookie, err := c.tenant.WriteSchema(ctx, write)
	if err != nil {
		return nil, err
	}
	after, err := schema.Compile("schema", request.Schema)
	if err != nil {
		return nil, err
	}
	return &vetov1.WriteSchemaResponse{Zookie: zookie, Changes: lists.Map(schema.Diff(before, after), encodeSchemaChange)}, nil
}

func encodeSchemaChange(change schema.Change) *vetov1.SchemaChange {
	return &vetov1.SchemaChange{Impact: vetov1.Impact(change.Impact), Message: change.Message}
}
