package spicedb

import (
	"context"
	"errors"
	"strconv"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

func readSchema(ctx context.Context, call *gate.Call, _ *v1.ReadSchemaRequest) (*v1.ReadSchemaResponse, error) {
	stored, err := call.ReadSchema(ctx, engine.Consistency{FullyConsistent: true})
	if err != nil {
		return nil, err
	}
	return &v1.ReadSchemaResponse{SchemaText: stored.Schema.Source, ReadAt: encodeToken(stored.Zookie)}, nil
}

func writeSchema(ctx context.Context, call *gate.Call, request *v1.WriteSchemaRequest) (*v1.WriteSchemaResponse, error) {
	written, err := call.WriteSchema(ctx, engine.SchemaWrite{Source: request.Schema})
	if err != nil {
		return nil, explainSchema(err, request.Schema)
	}
	return &v1.WriteSchemaResponse{WrittenAt: encodeToken(written.Zookie)}, nil
}

// explainSchema tells a schema that does not parse from one whose names or types are wrong, as SpiceDB does.
func explainSchema(err error, source string) error {
	faults, _ := errors.AsType[schema.Errors](err)
	if len(faults) == 0 {
		return err
	}
	// SpiceDB counts from zero.
	line, column := strconv.Itoa(faults[0].Line-1), strconv.Itoa(faults[0].Column-1)
	details := metadata{
		"start_line_number":     line,
		"start_column_position": column,
		"end_line_number":       line,
		"end_column_position":   column,
	}
	if _, syntaxErr := schema.Format("schema", source); syntaxErr != nil {
		return invalid(v1.ErrorReason_ERROR_REASON_SCHEMA_PARSE_ERROR).errorf(details, "%v", err)
	}
	return unmet(v1.ErrorReason_ERROR_REASON_SCHEMA_TYPE_ERROR).errorf(details, "%v", err)
}

// readSchemaOrNone takes a tenant without a schema as one with an empty schema.
func readSchemaOrNone(ctx context.Context, call *gate.Call, requested *v1.Consistency) (gate.StoredSchema, error) {
	consistency, err := decodeConsistency(requested)
	if err != nil {
		return gate.StoredSchema{}, err
	}
	stored, err := call.ReadSchema(ctx, consistency)
	if reasonOf(err) != engine.ReasonNoSchema {
		return stored, err
	}
	empty, err := call.BatchCheck(ctx, nil, engine.Options{Consistency: consistency})
	return gate.StoredSchema{Schema: emptySchema, Zookie: empty.Zookie}, err
}
