package spicedb

import (
	"time"

	"connectrpc.com/connect"
	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire"
	"github.com/veto/veto/internal/wire/exactjson"
)

func (t *translator) decodeRelationship(message *v1.Relationship) engine.Tuple {
	decoded := engine.Tuple{
		Resource: t.decodeObject("resource", message.GetResource()),
		Relation: t.decodeRelation(message.GetResource().GetObjectType(), message.GetRelation()),
		Subject:  t.decodeSubject(message.GetSubject()),
		Caveat:   message.GetOptionalCaveat().GetCaveatName(),
	}
	if message.GetOptionalCaveat() != nil && decoded.Caveat == "" {
		t.fail(gate.Malformed("relationship %.300q: its caveat has no name", decoded.Identity()))
	}
	var err error
	decoded.Context, err = wire.DecodeStoredContext(message.GetOptionalCaveat().GetContext())
	if err == nil {
		decoded.ExpiresAt, err = wire.DecodeTime("optional_expires_at", message.GetOptionalExpiresAt())
	}
	if err != nil {
		t.fail(gate.Malformed("relationship %.300q: %v", decoded.Identity(), err))
	}
	return decoded
}

// encodeRelationship refuses a tuple that has not started. A relationship has no
// start, so whoever copied it, as a backup does, would grant early.
func (t *translator) encodeRelationship(stored engine.Tuple) *v1.Relationship {
	if stored.StartsAt.After(time.Now()) {
		t.fail(gate.Errorf(connect.CodeFailedPrecondition, "NOT_STARTED",
			"%.300q starts at %s, which SpiceDB's API cannot express: use Veto's own API, or veto tuple export",
			stored.Identity(), stored.StartsAt.Format(time.RFC3339)))
	}
	message := t.encodeIdentity(stored)
	message.OptionalExpiresAt = wire.EncodeTime(stored.ExpiresAt)
	if stored.Caveat != "" {
		context, err := exactjson.EncodeContext(stored.Context)
		t.fail(err)
		message.OptionalCaveat = &v1.ContextualizedCaveat{CaveatName: stored.Caveat, Context: context}
	}
	return message
}

func (t *translator) encodeIdentity(stored engine.Tuple) *v1.Relationship {
	resource := encodeObject(stored.Resource)
	return &v1.Relationship{
		Resource: resource,
		Relation: t.encodeRelation(resource.ObjectType, stored.Relation),
		Subject:  t.encodeSubject(stored.Subject),
	}
}
