package authzen

import (
	"errors"
	"maps"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/engine"
)

// object is a JSON object.
type object map[string]*structpb.Value

// reader takes typed members from objects and keeps the first fault.
type reader struct{ err error }

// member returns the value at the last key of path, which is nil if absent or null.
func member[Kind any](r *reader, parent object, path, want string) *structpb.Value {
	value := parent[path[strings.LastIndex(path, ".")+1:]]
	switch any(value.GetKind()).(type) {
	case Kind:
		return value
	case nil, *structpb.Value_NullValue:
	default:
		r.fail("%s must be %s", path, want)
	}
	return nil
}

func (r *reader) fail(format string, values ...any) {
	if r.err == nil {
		r.err = invalid(format, values...)
	}
}

func (r *reader) object(parent object, path string) object {
	return member[*structpb.Value_StructValue](r, parent, path, "an object").GetStructValue().GetFields()
}

func (r *reader) text(parent object, path string) string {
	return member[*structpb.Value_StringValue](r, parent, path, "a string").GetStringValue()
}

func (r *reader) required(parent object, path string) string {
	text := r.text(parent, path)
	if text == "" {
		r.fail("%s is required", path)
	}
	return text
}

var errNoSuchName = errors.New(`a type cannot hold ":" or "#", nor an id "#"`)

// readQuestion translates a request. The searched entity, if any, is left as a
// bare type, or as nothing for the action.
func readQuestion(body object, searched string) (*vetov1.Question, error) {
	var r reader
	parameters := object{}
	maps.Copy(parameters, r.object(body, "context"))
	names, possible := map[string]string{}, true
	for _, key := range []string{"subject", "action", "resource"} {
		if key == "action" && key == searched {
			continue
		}
		entity := r.object(body, key)
		for name, value := range r.object(entity, key+".properties") {
			parameters[key+"_"+name] = value
		}
		if key == "action" {
			names[key] = r.required(entity, "action.name")
			continue
		}
		// Joined as they are, these would name another object, or a userset.
		names[key] = r.required(entity, key+".type")
		possible = possible && !strings.ContainsAny(names[key], ":#")
		if key != searched {
			id := r.required(entity, key+".id")
			names[key], possible = names[key]+":"+id, possible && !strings.Contains(id, "#")
		}
	}
	question := &vetov1.Question{Resource: names["resource"], Permission: names["action"], Subject: names["subject"]}
	if len(parameters) > 0 {
		question.Context = &structpb.Struct{Fields: parameters}
	}
	if proto.Size(question.Context) > engine.MaxContextBytes {
		r.fail("context and properties are over the limit of %d KiB", engine.MaxContextBytes>>10)
	}
	if !possible {
		r.fail("%w", errNoSuchName)
	}
	return question, r.err
}
