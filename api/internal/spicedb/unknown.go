package spicedb

import (
	"fmt"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// SpiceDB's errors say which name of a request is at fault, and tell apart what
// the engine reports under one reason. This file works that out from the schema.
// It runs only after the engine has refused a request, and keeps the engine's message.

// A reference is a type that a request names, perhaps with one of its relations.
type reference struct{ objectType, relation string }

// referenceTo takes a subject, an object, a type or "type#relation".
func referenceTo(name string) reference {
	object, relation, _ := strings.Cut(name, "#")
	return reference{tuple.TypeOf(object), relation}
}

func isAboutNames(err error) bool {
	switch reasonOf(err) {
	case engine.ReasonUnknownType, engine.ReasonUnknownPermission, engine.ReasonNoSchema, engine.ReasonInvalidTuple:
		return true
	}
	return false
}

// explainNames returns err with the first of the references that the schema lacks, if err is about names.
func (t *translator) explainNames(err error, references ...reference) error {
	if !isAboutNames(err) {
		return err
	}
	if unknown := t.findUnknown(err, references...); unknown != nil {
		return unknown
	}
	return err
}

func (t *translator) explainQuestion(err error, resource, permission, subject string) error {
	if err == nil {
		return nil
	}
	return t.explainNames(err, reference{tuple.TypeOf(resource), permission}, referenceTo(subject))
}

// findUnknown returns nil if the schema has all of the names, or cannot be read.
func (t *translator) findUnknown(err error, references ...reference) error {
	if !t.canReadSchema() {
		return nil
	}
	for _, named := range references {
		details := metadata{"definition_name": named.objectType}
		switch {
		case named.objectType == "":
		case t.definition(named.objectType) == nil:
			return unknownDefinition.errorf(details, "%v", err)
		case named.relation != "" && t.declared(named.objectType, named.relation) == nil:
			details["relation_or_permission_name"] = named.relation
			return unknownRelation.errorf(details, "%v", err)
		}
	}
	return nil
}

// faultOf says why the schema refuses a tuple. It returns nil if it finds no reason.
func (t *translator) faultOf(err error, refused engine.Tuple, isDelete bool) error {
	if refused.Validate() != nil {
		return nil
	}
	resourceType := tuple.TypeOf(refused.Resource)
	subject := referenceTo(refused.Subject)
	unknown := t.findUnknown(err, reference{resourceType, refused.Relation}, subject)
	if unknown != nil || !t.schemaIsRead {
		return unknown
	}
	relation := t.declared(resourceType, refused.Relation)
	if len(relation.Subjects) == 0 {
		details := metadata{"definition_name": resourceType, "permission_name": refused.Relation}
		return invalid(v1.ErrorReason_ERROR_REASON_CANNOT_UPDATE_PERMISSION).errorf(details, "%v", err)
	}

	given := schema.SubjectType{
		Definition: t.definition(subject.objectType),
		Relation:   t.declared(subject.objectType, subject.relation),
		Wildcard:   refused.Subject == subject.objectType+":*",
		Caveat:     t.schema().Caveat(refused.Caveat),
	}
	details := metadata{"definition_name": resourceType, "relation_name": refused.Relation}
	if !allowsSubject(relation, given, refused, isDelete) {
		details["subject_type"] = given.String()
		return invalid(v1.ErrorReason_ERROR_REASON_INVALID_SUBJECT_TYPE).errorf(details, "%v", err)
	}
	if given.Caveat == nil || isDelete {
		return nil
	}
	if context, _ := schema.ParseContext(refused.Context); given.Caveat.CheckContext(context) != nil {
		details["caveat_name"] = refused.Caveat
		return invalid(v1.ErrorReason_ERROR_REASON_CAVEAT_PARAMETER_TYPE_ERROR).errorf(details, "%v", err)
	}
	return nil
}

func allowsSubject(relation *schema.Relation, given schema.SubjectType, t engine.Tuple, isDelete bool) bool {
	isCaveatKnown := t.Caveat == "" || given.Caveat != nil
	for _, allowed := range relation.Subjects {
		sameSubject := allowed.Definition == given.Definition && allowed.Relation == given.Relation &&
			allowed.Wildcard == given.Wildcard
		lacksExpiry := allowed.Expiring && t.ExpiresAt.IsZero()
		sameTraits := isCaveatKnown && allowed.Caveat == given.Caveat && !lacksExpiry
		if sameSubject && (isDelete || sameTraits) {
			return true
		}
	}
	return false
}

// requireNames fails the translator if the schema lacks a name that the engine will not be given.
func (t *translator) requireNames(references ...reference) {
	for _, named := range references {
		name := strings.TrimSuffix(named.objectType+"#"+named.relation, "#")
		t.fail(t.findUnknown(fmt.Errorf("the schema has no %.300q", name), named))
	}
}
