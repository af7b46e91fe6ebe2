package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
)

// DecodeObjectWrite reads the request of PutObject.
func DecodeObjectWrite(request *vetov1.PutObjectRequest) (engine.ObjectWrite, error) {
	var d Decoder
	write := engine.ObjectWrite{
		Object:      request.Object,
		Name:        request.Name,
		Description: request.Description,
		Labels:      request.Labels,
		Writes:      d.Tuples("writes", request.Writes),
		MustBeNew:   request.MustBeNew,
		Actor:       d.Optional("actor", request.Actor),
		Origin:      engine.Origin{Reason: request.Reason},
	}
	return write, d.Err()
}

// DecodeObjectQuery reads what ListObjects is to select.
func DecodeObjectQuery(request *vetov1.ListObjectsRequest) (engine.ObjectQuery, error) {
	var d Decoder
	query := engine.ObjectQuery{
		Type:       request.Type,
		Search:     request.Search,
		Parent:     d.Optional("parent", request.Parent),
		Permission: d.Optional("permission", request.Permission),
		Subject:    d.Optional("subject", request.Subject),
		WithCount:  request.WithCount,
	}
	return query, d.Err()
}

// DecodeObjectDeletion reads the request of DeleteObject.
func DecodeObjectDeletion(request *vetov1.DeleteObjectRequest) (engine.ObjectDeletion, error) {
	var d Decoder
	deletion := engine.ObjectDeletion{
		Object:        request.Object,
		Preconditions: d.Preconditions(request.Preconditions),
		Actor:         d.Optional("actor", request.Actor),
		DryRun:        request.DryRun,
		NoNewAccess:   request.NoNewAccess,
		Origin:        engine.Origin{Reason: request.Reason},
	}
	return deletion, d.Err()
}

// DecodeObjects reads the records of an import.
func DecodeObjects(messages []*vetov1.Object) ([]engine.Object, error) {
	var d Decoder
	objects := lists.Map(messages, func(message *vetov1.Object) engine.Object {
		return engine.Object{
			Object:      message.Object,
			Name:        message.Name,
			Description: message.Description,
			Labels:      message.Labels,
			CreatedAt:   d.Time("createdAt of "+message.Object, message.CreatedAt),
			CreatedBy:   message.CreatedBy,
		}
	})
	return objects, d.Err()
}

// EncodeObjects keeps the order.
func EncodeObjects(objects []engine.Object) []*vetov1.Object {
	return lists.Map(objects, encodeObject)
}

func encodeObject(object engine.Object) *vetov1.Object {
	return &vetov1.Object{
		Object:      object.Object,
		Exists:      object.Exists,
		Name:        object.Name,
		Description: object.Description,
		Labels:      object.Labels,
		CreatedAt:   EncodeTime(object.CreatedAt),
		CreatedBy:   object.CreatedBy,
	}
}
