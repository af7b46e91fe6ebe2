package spicedb

import (
	"context"
	"strings"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

// SpiceDB's clients refuse a name with a dot, so the level task_data.write is
// spelt task_data__write in this API, unless the definition declares that very name.
const levelSeparator = "__"

// A translator turns the names of one request into the engine's, and those of
// its reply back. It remembers the first error. Use nothing that it returned
// until err is seen to be nil.
//
// It reads the schema only when it needs to, so a plain check does not pay for it.
type translator struct {
	ctx         context.Context
	call        *gate.Call
	consistency engine.Consistency
	err         error

	schemaIsRead bool
	stored       *schema.Schema
}

// emptySchema stands in for a tenant that has none.
var emptySchema = new(schema.Schema)

func newTranslator(ctx context.Context, call *gate.Call, consistency *v1.Consistency) *translator {
	t := &translator{ctx: ctx, call: call}
	t.consistency, t.err = decodeConsistency(consistency)
	return t
}

// newestTranslator is for a write, which must not go by an older schema than the one it is judged on.
func newestTranslator(ctx context.Context, call *gate.Call) *translator {
	return &translator{ctx: ctx, call: call, consistency: engine.Consistency{FullyConsistent: true}}
}

func (t *translator) fail(err error) {
	if t.err == nil {
		t.err = err
	}
}

// takeError returns the first error and forgets it, for a request whose items fail one by one.
func (t *translator) takeError() error {
	err := t.err
	t.err = nil
	return err
}

func (t *translator) schema() *schema.Schema {
	if t.schemaIsRead {
		return t.stored
	}
	stored, err := t.call.SchemaForNames(t.ctx, t.consistency)
	switch {
	case err == nil:
		t.stored = stored.Schema
	case reasonOf(err) == engine.ReasonNoSchema:
		t.stored = emptySchema
	default:
		t.fail(err)
		return emptySchema
	}
	t.schemaIsRead = true
	return t.stored
}

func (t *translator) canReadSchema() bool {
	t.schema()
	return t.schemaIsRead
}

// definition takes a type's current name or an old one. It returns nil if there is no such type.
func (t *translator) definition(objectType string) *schema.Definition {
	s := t.schema()
	return s.Definition(s.CurrentName(objectType))
}

// declared is definition for a relation, a permission or a level.
func (t *translator) declared(objectType, name string) *schema.Relation {
	definition := t.definition(objectType)
	if definition == nil {
		return nil
	}
	return definition.Relation(t.schema().CurrentRelation(objectType, name))
}

// decodeRelation returns the engine's name for a relation, a permission or a level.
func (t *translator) decodeRelation(objectType, name string) string {
	const longerThanAnyName = 300
	if !strings.Contains(name, levelSeparator) || len(name) > longerThanAnyName || t.declared(objectType, name) != nil {
		return name
	}
	// The names of a capability and of a level may hold the separator themselves.
	for i := range len(name) {
		if level, isSplit := strings.CutPrefix(name[i:], levelSeparator); isSplit {
			if dotted := name[:i] + "." + level; t.declared(objectType, dotted) != nil {
				return dotted
			}
		}
	}
	return name
}

// encodeRelation is the reverse of decodeRelation.
func (t *translator) encodeRelation(objectType, name string) string {
	capability, level, isLevel := strings.Cut(name, ".")
	if !isLevel {
		return name
	}
	spelt := capability + levelSeparator + level
	// A level that the schema has lost since is spelt like any other.
	if meant := t.decodeRelation(objectType, spelt); meant != name && t.declared(objectType, meant) != nil {
		return name
	}
	return spelt
}

// checkType refuses a type that, once joined to an id, would name something else.
func (t *translator) checkType(field, objectType string) {
	if objectType == "" || strings.ContainsAny(objectType, ":#") {
		t.fail(gate.Malformed("%s: %.100q is not the name of a type", field, objectType))
	}
}

func (t *translator) checkID(field, id string) {
	if id == "" || strings.Contains(id, "#") {
		t.fail(gate.Malformed("%s: %.100q is not an id", field, id))
	}
}

func (t *translator) decodeObject(field string, object *v1.ObjectReference) string {
	t.checkType(field, object.GetObjectType())
	t.checkID(field, object.GetObjectId())
	return object.GetObjectType() + ":" + object.GetObjectId()
}

func (t *translator) decodeSubject(subject *v1.SubjectReference) string {
	object := t.decodeObject("subject", subject.GetObject())
	relation := subjectRelation(subject.GetOptionalRelation())
	if relation == "" {
		return object
	}
	return object + "#" + t.decodeRelation(subject.GetObject().GetObjectType(), relation)
}

// subjectRelation takes "...", which is SpiceDB's word for the object itself, as no relation.
func subjectRelation(name string) string {
	if name == "..." {
		return ""
	}
	return name
}

func encodeObject(object string) *v1.ObjectReference {
	objectType, id, _ := strings.Cut(object, ":")
	return &v1.ObjectReference{ObjectType: objectType, ObjectId: id}
}

func (t *translator) encodeSubject(subject string) *v1.SubjectReference {
	objectName, relation, _ := strings.Cut(subject, "#")
	object := encodeObject(objectName)
	return &v1.SubjectReference{Object: object, OptionalRelation: t.encodeRelation(object.ObjectType, relation)}
}
