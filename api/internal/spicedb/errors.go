package spicedb

import (
	"errors"
	"maps"

	"connectrpc.com/connect"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/genproto/googleapis/rpc/status"
	"google.golang.org/protobuf/types/known/anypb"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
	"github.com/veto/veto/engine"
)

// metadata is that of a google.rpc.ErrorInfo.
type metadata = map[string]string

// A cause is an error's code and reason as SpiceDB's clients know them.
type cause struct {
	code   connect.Code
	reason v1.ErrorReason
}

func invalid(reason v1.ErrorReason) cause { return cause{connect.CodeInvalidArgument, reason} }

func unmet(reason v1.ErrorReason) cause { return cause{connect.CodeFailedPrecondition, reason} }

var (
	unknownDefinition = unmet(v1.ErrorReason_ERROR_REASON_UNKNOWN_DEFINITION)
	unknownRelation   = unmet(v1.ErrorReason_ERROR_REASON_UNKNOWN_RELATION_OR_PERMISSION)
	failedCondition   = unmet(v1.ErrorReason_ERROR_REASON_WRITE_OR_DELETE_PRECONDITION_FAILURE)
	invalidCursor     = invalid(v1.ErrorReason_ERROR_REASON_INVALID_CURSOR)
	invalidFilter     = invalid(v1.ErrorReason_ERROR_REASON_INVALID_FILTER)
)

func (c cause) errorf(details metadata, format string, args ...any) *gate.Error {
	failure := gate.Errorf(c.code, c.reason.String(), format, args...)
	failure.Metadata = details
	return failure
}

// causes translates the engine's reasons. Any other keeps its code and its own name.
var causes = map[string]cause{
	engine.ReasonUnknownType:        unknownDefinition,
	engine.ReasonUnknownPermission:  unknownRelation,
	engine.ReasonPreconditionFailed: failedCondition,
	engine.ReasonEmptyFilter:        invalidFilter,
	engine.ReasonCursorMalformed:    invalidCursor,
	engine.ReasonCursorMismatch:     invalidCursor,
	engine.ReasonCursorExpired:      invalidCursor,
	engine.ReasonCaveatFailed:       invalid(v1.ErrorReason_ERROR_REASON_CAVEAT_EVALUATION_ERROR),
	engine.ReasonOrphanedTuples:     invalid(v1.ErrorReason_ERROR_REASON_SCHEMA_TYPE_ERROR),
	engine.ReasonSnapshotTooOld:     {code: connect.CodeOutOfRange},
	engine.ReasonTupleExists: {
		connect.CodeAlreadyExists, v1.ErrorReason_ERROR_REASON_ATTEMPT_TO_RECREATE_RELATIONSHIP,
	},
}

// causesOfLongLists translates LIMIT_EXCEEDED, by the field that has too many items.
var causesOfLongLists = map[string]cause{
	"updates":               invalid(v1.ErrorReason_ERROR_REASON_TOO_MANY_UPDATES_IN_REQUEST),
	"optionalPreconditions": invalid(v1.ErrorReason_ERROR_REASON_TOO_MANY_PRECONDITIONS_IN_REQUEST),
	"items":                 invalid(v1.ErrorReason_ERROR_REASON_TOO_MANY_CHECKS_IN_REQUEST),
}

func encodeError(failure *gate.Error, maxBytes int) rpc.Status {
	const maxMetadataBytes = 300
	info := &errdetails.ErrorInfo{Domain: "veto", Reason: failure.Reason, Metadata: maps.Clone(failure.Metadata)}
	for key, value := range info.Metadata {
		info.Metadata[key] = gate.Shorten(value, maxMetadataBytes)
	}
	translated, known := causes[failure.Reason]
	if failure.Reason == engine.ReasonLimitExceeded {
		translated, known = causesOfLongLists[failure.Metadata["field"]]
	}
	code := failure.Code
	if known {
		code = translated.code
	}
	if translated.reason != v1.ErrorReason_ERROR_REASON_UNSPECIFIED {
		info.Reason = translated.reason.String()
	}
	if _, isSpiceDBs := v1.ErrorReason_value[info.Reason]; isSpiceDBs {
		info.Domain = "authzed.com"
	}
	return rpc.Status{Code: code, Message: gate.Shorten(failure.Message, maxBytes), Detail: info}
}

// encodeItemError encodes the failure of one check of a bulk.
func encodeItemError(failure *gate.Error) *status.Status {
	encoded := encodeError(failure, gate.ShortErrorBytes)
	message := &status.Status{Code: int32(encoded.Code), Message: encoded.Message}
	if detail, err := anypb.New(encoded.Detail); err == nil {
		message.Details = []*anypb.Any{detail}
	}
	return message
}

// reasonOf returns the reason of an engine's error, and "" for any other.
func reasonOf(err error) string {
	if refused, ok := errors.AsType[*engine.Error](err); ok {
		return refused.Reason
	}
	return ""
}
