// Package vetoapi serves veto.v1. Each handler decodes its request with the
// package wire, calls the gate, and encodes the result.
package vetoapi

import (
	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
	"github.com/veto/veto/api/internal/rpc"
	"github.com/veto/veto/api/vetov1"
	paths "github.com/veto/veto/api/vetov1/vetov1connect"
	"github.com/veto/veto/engine"
)

// API returns the services of veto.v1.
func API() *rpc.API {
	return rpc.NewAPI(rpc.API{
		Methods:           methods(),
		Limits:            limits,
		EncodeError:       encodeError,
		SpellsOutDefaults: spellsOutDefaults,
	})
}

func methods() []*rpc.Method {
	return []*rpc.Method{
		rpc.Read(paths.PermissionServiceCheckProcedure, gate.ScopeCheck, check),
		rpc.Read(paths.PermissionServiceBatchCheckProcedure, gate.ScopeCheck, batchCheck),
		rpc.Read(paths.PermissionServiceLookupResourcesProcedure, gate.ScopeCheck, lookupResources),
		rpc.Read(paths.PermissionServiceLookupSubjectsProcedure, gate.ScopeCheck, lookupSubjects),
		rpc.Read(paths.PermissionServiceLookupPermissionsProcedure, gate.ScopeCheck, lookupPermissions),
		rpc.Read(paths.PermissionServiceExplainProcedure, gate.ScopeRead, explain),
		rpc.Read(paths.FilterServiceLookupFilterProcedure, gate.ScopeCheck, lookupFilter),

		rpc.Read(paths.TupleServiceReadTuplesProcedure, gate.ScopeRead, readTuples),
		rpc.ServerStream(paths.TupleServiceExportTuplesProcedure, gate.ScopeRead, exportTuples),
		rpc.ServerStream(paths.TupleServiceWatchProcedure, gate.ScopeRead, watch),
		rpc.Write(paths.TupleServiceWriteTuplesProcedure, gate.ScopeWrite, writeTuples),
		rpc.Write(paths.TupleServiceDeleteTuplesProcedure, gate.ScopeWrite, deleteTuples),
		rpc.Write(paths.TupleServiceGrantProcedure, gate.ScopeWrite, grant),
		rpc.Write(paths.TupleServiceRevokeProcedure, gate.ScopeWrite, revoke),
		rpc.ClientStream(paths.TupleServiceImportTuplesProcedure, gate.ScopeWrite, importTuples),
		// Unless it is a dry run, the gate then asks for the scope write.
		rpc.HalfDuplex(paths.SyncServiceSyncTuplesProcedure, gate.ScopeRead, syncTuples),

		rpc.Read(paths.ObjectServiceGetObjectsProcedure, gate.ScopeRead, getObjects),
		rpc.Read(paths.ObjectServiceListObjectsProcedure, gate.ScopeRead, listObjects),
		rpc.Write(paths.ObjectServicePutObjectProcedure, gate.ScopeWrite, putObject),
		rpc.Write(paths.ObjectServiceDeleteObjectProcedure, gate.ScopeWrite, deleteObject),
		rpc.ClientStream(paths.ObjectServiceImportObjectsProcedure, gate.ScopeWrite, importObjects),

		rpc.Read(paths.SchemaServiceReadSchemaProcedure, gate.ScopeRead, readSchema),
		rpc.Write(paths.SchemaServiceWriteSchemaProcedure, gate.ScopeAdmin, writeSchema),

		rpc.Read(paths.AuditServiceListChangesProcedure, gate.ScopeAdmin, listChanges),
		rpc.Read(paths.AuditServiceListDecisionsProcedure, gate.ScopeAdmin, listDecisions),
		rpc.Read(paths.AuditServiceReviewAccessProcedure, gate.ScopeAdmin, reviewAccess),
		rpc.Read(paths.UsageServiceCountDecisionsProcedure, gate.ScopeAdmin, countDecisions),

		rpc.Read(paths.AdminServiceWhoAmIProcedure, gate.ScopeCheck, whoAmI),
		rpc.Write(paths.AdminServiceCreateKeyProcedure, gate.ScopeAdmin, createKey),
		rpc.Read(paths.AdminServiceListKeysProcedure, gate.ScopeAdmin, listKeys),
		rpc.Write(paths.AdminServiceRevokeKeyProcedure, gate.ScopeAdmin, revokeKey),
		rpc.Write(paths.AdminServiceCreateTenantProcedure, gate.ScopeServer, createTenant),
		rpc.Read(paths.AdminServiceListTenantsProcedure, gate.ScopeServer, listTenants),
		rpc.Write(paths.AdminServiceDeleteTenantProcedure, gate.ScopeServer, deleteTenant),
	}
}

const maxEnums = 100

// limits are applied before a request is decoded. See measure.Limits for the defaults.
var limits = measure.Limits{
	"veto.v1.BatchCheckRequest.checks":          engine.MaxChecks,
	"veto.v1.WriteTuplesRequest.preconditions":  engine.MaxChecks,
	"veto.v1.DeleteObjectRequest.preconditions": engine.MaxChecks,
	"veto.v1.ImportTuplesRequest.tuples":        measure.Unlimited,
	"veto.v1.SyncTuplesRequest.tuples":          measure.Unlimited,

	"veto.v1.CheckRequest.contextual_tuples":             engine.MaxContextual,
	"veto.v1.BatchCheckRequest.contextual_tuples":        engine.MaxContextual,
	"veto.v1.LookupResourcesRequest.contextual_tuples":   engine.MaxContextual,
	"veto.v1.LookupSubjectsRequest.contextual_tuples":    engine.MaxContextual,
	"veto.v1.LookupPermissionsRequest.contextual_tuples": engine.MaxContextual,
	"veto.v1.ListObjectsRequest.contextual_tuples":       engine.MaxContextual,
	"veto.v1.LookupFilterRequest.contextual_tuples":      engine.MaxContextual,
	"veto.v1.ExplainRequest.contextual_tuples":           engine.MaxContextual,

	// Decoding a list of enums that comes in many pieces takes quadratic time.
	"veto.v1.CountDecisionsRequest.group_by": maxEnums,
	"veto.v1.ListChangesRequest.actions":     maxEnums,

	// The exact limits on these are applied after decoding, where the error can
	// name the tuple, or fail one check of a batch and leave the others.
	"veto.v1.Question.contextual_tuples": 2 * engine.MaxContextual,
	"veto.v1.Question.context":           2 * engine.MaxContextBytes,
	"veto.v1.Condition.context":          2 * engine.MaxContextBytes,
}

// spellsOutDefaults makes the answers to checks say "allowed": false.
func spellsOutDefaults(reply proto.Message) bool {
	switch reply.(type) {
	case *vetov1.CheckResponse, *vetov1.BatchCheckResponse, *vetov1.ExplainResponse:
		return true
	}
	return false
}

// encodeError bounds the message by maxBytes, and apart from it the schema errors.
func encodeError(failure *gate.Error, maxBytes int) rpc.Status {
	detail := &vetov1.ErrorDetail{Reason: failure.Reason}
	room := maxBytes
	for _, fault := range failure.SchemaErrors {
		detail.SchemaErrors = append(detail.SchemaErrors, &vetov1.SchemaError{
			Line:    uint32(fault.Line),
			Column:  uint32(fault.Column),
			Message: gate.Shorten(fault.Message, maxBytes),
		})
		room -= len(fault.Message)
		if room < 0 {
			break
		}
	}
	return rpc.Status{Code: failure.Code, Message: gate.Shorten(failure.Message, maxBytes), Detail: detail}
}
