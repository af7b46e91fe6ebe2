package wire

import (
	"time"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
)

// DecodeWrite reads the request of WriteTuples. Of the Origin it fills in only what the request says.
func DecodeWrite(request *vetov1.WriteTuplesRequest) (engine.Write, error) {
	var d Decoder
	write := engine.Write{
		Writes:        d.Tuples("writes", request.Writes),
		Deletes:       d.Tuples("deletes", request.Deletes),
		Preconditions: d.Preconditions(request.Preconditions),
		Actor:         d.Optional("actor", request.Actor),
		DryRun:        request.DryRun,
		NoNewAccess:   request.NoNewAccess,
		Origin:        engine.Origin{Reason: request.Reason},
	}
	return write, d.Err()
}

// Preconditions leaves one that requires nothing for the engine to refuse.
func (d *Decoder) Preconditions(messages []*vetov1.Precondition) []engine.Precondition {
	return lists.Map(messages, d.precondition)
}

func (d *Decoder) precondition(message *vetov1.Precondition) engine.Precondition {
	switch requirement := message.GetRequirement().(type) {
	case *vetov1.Precondition_MustExist:
		return engine.Precondition{MustExist: new(d.Filter(requirement.MustExist))}
	case *vetov1.Precondition_MustNotExist:
		return engine.Precondition{MustNotExist: new(d.Filter(requirement.MustNotExist))}
	case *vetov1.Precondition_MustBeAllowed:
		check := requirement.MustBeAllowed
		return engine.Precondition{
			MustBeAllowed: new(DecodeQuestion(check)),
			Context:       DecodeContext(check.GetContext()),
			Contextual:    d.Tuples("mustBeAllowed.contextualTuples", check.GetContextualTuples()),
		}
	}
	return engine.Precondition{}
}

// DecodeDeletion reads the request of DeleteTuples.
func DecodeDeletion(request *vetov1.DeleteTuplesRequest) (engine.Deletion, error) {
	var d Decoder
	deletion := engine.Deletion{
		Filter:      d.Filter(request.Filter),
		InBatches:   request.InBatches,
		KeepDenies:  request.KeepDenies,
		Actor:       d.Optional("actor", request.Actor),
		DryRun:      request.DryRun,
		NoNewAccess: request.NoNewAccess,
		Origin:      engine.Origin{Reason: request.Reason},
	}
	return deletion, d.Err()
}

// DecodeGrant reads the request of Grant.
func DecodeGrant(request *vetov1.GrantRequest) (engine.Grant, error) {
	var d Decoder
	grant := engine.Grant{
		Resource:    request.Resource,
		Subject:     request.Subject,
		Permission:  request.Permission,
		Preset:      request.Preset,
		StartsAt:    d.Time("startsAt", request.StartsAt),
		ExpiresAt:   d.Time("expiresAt", request.ExpiresAt),
		DryRun:      request.DryRun,
		NoNewAccess: request.NoNewAccess,
		Origin:      engine.Origin{Actor: d.Optional("actor", request.Actor), Reason: request.Reason},
	}
	grant.Caveat, grant.Context = d.condition(request.Condition)
	return grant, d.Err()
}

func (d *Decoder) condition(message *vetov1.Condition) (caveat, context string) {
	caveat, context, err := DecodeCondition(message)
	if err != nil {
		d.fail(engine.ReasonMalformed, "%v", err)
	}
	return caveat, context
}

// DecodeRevoke reads the request of Revoke.
func DecodeRevoke(request *vetov1.RevokeRequest) (engine.Grant, error) {
	var d Decoder
	grant := engine.Grant{
		Resource:    request.Resource,
		Subject:     request.Subject,
		Permission:  request.Permission,
		Preset:      request.Preset,
		DryRun:      request.DryRun,
		NoNewAccess: request.NoNewAccess,
		Origin:      engine.Origin{Actor: d.Optional("actor", request.Actor), Reason: request.Reason},
	}
	grant.Caveat, grant.Context = d.condition(request.Condition)
	// A revoke only asks whether a time was given. A time that is not valid must not stop it.
	if request.StartsAt != nil {
		grant.StartsAt = givenTime(request.StartsAt.AsTime())
	}
	if request.ExpiresAt != nil {
		grant.ExpiresAt = givenTime(request.ExpiresAt.AsTime())
	}
	return grant, d.Err()
}

// givenTime keeps the year 1 from reading as "no time was given".
func givenTime(t time.Time) time.Time {
	if t.IsZero() {
		return t.Add(time.Nanosecond)
	}
	return t
}

// EncodeEvent makes one message of Watch.
func EncodeEvent(event engine.Event) (*vetov1.WatchResponse, error) {
	writes, err := EncodeTuples(event.Writes)
	if err != nil {
		return nil, err
	}
	deletes, err := EncodeTuples(event.Deletes)
	if err != nil {
		return nil, err
	}
	return &vetov1.WatchResponse{
		Zookie:         event.Zookie,
		Writes:         writes,
		Deletes:        deletes,
		SchemaChanged:  event.SchemaChanged,
		Heartbeat:      event.Heartbeat,
		More:           event.More,
		Actor:          event.Actor,
		Reason:         event.Reason,
		Expired:        lists.Map(event.Expired, func(index int) uint32 { return uint32(index) }),
		Records:        EncodeObjects(event.Records),
		DeletedRecords: event.DeletedRecords,
	}, nil
}
