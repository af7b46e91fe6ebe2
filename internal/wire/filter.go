package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
)

var dialects = map[vetov1.Dialect]engine.Dialect{
	vetov1.Dialect_DIALECT_UNSPECIFIED: "",
	vetov1.Dialect_DIALECT_POSTGRES:    engine.DialectPostgres,
	vetov1.Dialect_DIALECT_MYSQL:       engine.DialectMySQL,
	vetov1.Dialect_DIALECT_SQLITE:      engine.DialectSQLite,
}

// DecodeFilterLookup reads the question of LookupFilter. It leaves the engine to refuse an unknown dialect.
func DecodeFilterLookup(request *vetov1.LookupFilterRequest) engine.FilterLookup {
	dialect, isKnown := dialects[request.Dialect]
	if !isKnown {
		dialect = engine.Dialect(request.Dialect.String())
	}
	return engine.FilterLookup{
		ResourceType:   request.ResourceType,
		Permission:     request.Permission,
		Subject:        request.Subject,
		Columns:        request.Columns,
		IDColumn:       request.IdColumn,
		ColumnTypes:    request.ColumnTypes,
		Dialect:        dialect,
		FirstParameter: int(request.FirstParameter),
	}
}

// EncodeRowFilter makes the reply of LookupFilter.
func EncodeRowFilter(filter engine.RowFilter) *vetov1.LookupFilterResponse {
	return &vetov1.LookupFilterResponse{
		Filter:         encodeRowCondition(filter.Tree),
		Sql:            filter.SQL,
		Parameters:     filter.Parameters,
		MissingContext: filter.MissingContext,
		Zookie:         filter.Zookie,
	}
}

func encodeRowCondition(condition engine.RowCondition) *vetov1.RowCondition {
	message := &vetov1.RowCondition{
		Always: condition.Always,
		Never:  condition.Never,
		AnyOf:  lists.Map(condition.AnyOf, encodeRowCondition),
		AllOf:  lists.Map(condition.AllOf, encodeRowCondition),
		IdIn:   condition.IDIn,
	}
	if condition.Not != nil {
		message.Not = encodeRowCondition(*condition.Not)
	}
	if list := condition.RelationIn; list != nil {
		message.RelationIn = &vetov1.RelationIn{Relation: list.Relation, Ids: list.IDs}
	}
	return message
}
