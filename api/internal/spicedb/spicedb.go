// Package spicedb serves SpiceDB's API, authzed.api.v1, on the gate, so that its
// clients work with Veto unchanged. docs/migrating.md lists the differences.
package spicedb

import (
	"fmt"
	"slices"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/measure"
	"github.com/veto/veto/api/internal/rpc"
	"github.com/veto/veto/engine"
)

// API returns the services of authzed.api.v1.
func API() *rpc.API {
	served := methods()
	return rpc.NewAPI(rpc.API{
		Methods:     append(served, unimplemented(served)...),
		Limits:      limits,
		EncodeError: encodeError,
	})
}

func methods() []*rpc.Method {
	return []*rpc.Method{
		rpc.Read(v1.PermissionsService_CheckPermission_FullMethodName, gate.ScopeCheck, checkPermission),
		rpc.Read(v1.PermissionsService_CheckBulkPermissions_FullMethodName, gate.ScopeCheck, checkBulkPermissions),
		rpc.ServerStream(v1.PermissionsService_LookupResources_FullMethodName, gate.ScopeCheck, lookupResources),
		rpc.ServerStream(v1.PermissionsService_LookupSubjects_FullMethodName, gate.ScopeCheck, lookupSubjects),

		rpc.Read(v1.PermissionsService_ExpandPermissionTree_FullMethodName, gate.ScopeRead, expandPermissionTree),
		rpc.ServerStream(v1.PermissionsService_ReadRelationships_FullMethodName, gate.ScopeRead, readRelationships),
		rpc.ServerStream(v1.PermissionsService_ExportBulkRelationships_FullMethodName, gate.ScopeRead, exportBulk),
		rpc.ServerStream(v1.WatchService_Watch_FullMethodName, gate.ScopeRead, watch),
		rpc.Write(v1.PermissionsService_WriteRelationships_FullMethodName, gate.ScopeWrite, writeRelationships),
		rpc.Write(v1.PermissionsService_DeleteRelationships_FullMethodName, gate.ScopeWrite, deleteRelationships),
		rpc.ClientStream(v1.PermissionsService_ImportBulkRelationships_FullMethodName, gate.ScopeWrite, importBulk),

		rpc.Read(v1.SchemaService_ReadSchema_FullMethodName, gate.ScopeRead, readSchema),
		rpc.Read(v1.SchemaService_ReflectSchema_FullMethodName, gate.ScopeRead, reflectSchema),
		rpc.Read(v1.SchemaService_DiffSchema_FullMethodName, gate.ScopeRead, diffSchema),
		rpc.Write(v1.SchemaService_WriteSchema_FullMethodName, gate.ScopeAdmin, writeSchema),
	}
}

// unimplemented returns a method for each of the package's other RPCs, which refuses it by name.
func unimplemented(served []*rpc.Method) []*rpc.Method {
	var others []*rpc.Method
	protoregistry.GlobalFiles.RangeFilesByPackage("authzed.api.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			service := file.Services().Get(i)
			for j := range service.Methods().Len() {
				path := fmt.Sprintf("/%s/%s", service.FullName(), service.Methods().Get(j).Name())
				if !slices.ContainsFunc(served, func(method *rpc.Method) bool { return method.Route.Name == path }) {
					others = append(others, rpc.Unimplemented(path))
				}
			}
		}
		return true
	})
	return others
}

// limits are applied before a request is decoded. See measure.Limits for the defaults.
var limits = measure.Limits{
	"authzed.api.v1.CheckBulkPermissionsRequest.items":                 maxBulkChecks,
	"authzed.api.v1.WriteRelationshipsRequest.optional_preconditions":  engine.MaxChecks,
	"authzed.api.v1.DeleteRelationshipsRequest.optional_preconditions": engine.MaxChecks,
	"authzed.api.v1.ImportBulkRelationshipsRequest.relationships":      measure.Unlimited,
	"authzed.api.v1.WatchRequest.optional_object_types":                maxFilters,
	"authzed.api.v1.WatchRequest.optional_update_kinds":                maxUpdateKinds,
	"authzed.api.v1.WatchRequest.optional_relationship_filters":        maxFilters,
	"authzed.api.v1.ReflectSchemaRequest.optional_filters":             maxFilters,
}

const (
	// maxBulkChecks is SpiceDB's own limit. The engine gets them in several batches.
	maxBulkChecks = 10_000
	// maxFilters bounds the filters that are each tried on every tuple, or on every part of the schema.
	maxFilters = 1000
	// maxUpdateKinds is far more than there are kinds.
	maxUpdateKinds = 100
)
