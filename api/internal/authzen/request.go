package authzen

import (
	"maps"
	"strings"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/engine"
)

// The keys of a request's entities.
const (
	subjectEntity  = "subject"
	actionEntity   = "action"
	resourceEntity = "resource"
)

var errImpossibleName = gate.Malformed(`a type cannot hold ":" or "#", nor an id "#"`)

// A reader takes typed members from objects and remembers the first error.
type reader struct{ err error }

func (r *reader) fail(format string, values ...any) {
	if r.err == nil {
		r.err = gate.Malformed(format, values...)
	}
}

// member returns the value at the last key of path, or the zero value if it is absent or null.
func member[T any](r *reader, parent object, path, typeName string) T {
	value := parent[path[strings.LastIndex(path, ".")+1:]]
	typed, ok := value.(T)
	if !ok && value != nil {
		r.fail("%s must be %s", path, typeName)
	}
	return typed
}

func (r *reader) object(parent object, path string) object {
	return member[object](r, parent, path, "an object")
}

func (r *reader) text(parent object, path string) string {
	return member[string](r, parent, path, "a string")
}

func (r *reader) required(parent object, path string) string {
	text := r.text(parent, path)
	if text == "" {
		r.fail("%s is required", path)
	}
	return text
}

// A question is a request in the engine's terms.
type question struct {
	engine.Question
	// Context holds the request's context and the properties of its entities.
	Context map[string]any
}

// readQuestion translates a request. The entity that is searched for, if any, is
// left as a bare type, or as nothing if it is the action.
func readQuestion(body object, searched string) (question, error) {
	r := questionReader{body: body, searched: searched, parameters: object{}}
	maps.Copy(r.parameters, r.object(body, "context"))
	q := question{Context: r.parameters}
	q.Subject = r.objectName(subjectEntity)
	if searched != actionEntity {
		q.Permission = cutHugeName(r.required(r.entity(actionEntity), "action.name"))
	}
	q.Resource = r.objectName(resourceEntity)
	if r.err == nil && r.impossible {
		return q, errImpossibleName
	}
	return q, r.err
}

type questionReader struct {
	reader
	body       object
	searched   string
	parameters object
	// impossible is set if a type and an id, once joined, would name another object or a userset.
	impossible bool
}

// entity returns an entity, and adds its properties to the caveat parameters.
func (r *questionReader) entity(key string) object {
	entity := r.object(r.body, key)
	for name, value := range r.object(entity, key+".properties") {
		r.parameters[key+"_"+name] = value
	}
	return entity
}

func (r *questionReader) objectName(key string) string {
	entity := r.entity(key)
	objectType := cutHugeName(r.required(entity, key+".type"))
	if strings.ContainsAny(objectType, ":#") {
		r.impossible = true
	}
	if key == r.searched {
		return objectType
	}
	id := cutHugeName(r.required(entity, key+".id"))
	if strings.Contains(id, "#") {
		r.impossible = true
	}
	return objectType + ":" + id
}

// cutHugeName keeps every item of a batch from copying a huge default. What is
// left is still longer than any name or id, so the engine refuses it all the same.
func cutHugeName(name string) string {
	const longerThanAnyName = 4096
	return name[:min(len(name), longerThanAnyName)]
}
