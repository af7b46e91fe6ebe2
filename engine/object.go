package engine

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/internal/oldnames"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

const (
	// maxObjects is how many objects one call of GetObjects takes.
	maxObjects = 1000
	// maxRecordBytes bounds a record's name, description and labels together.
	maxRecordBytes = 16 << 10
	// maxCreatorBytes bounds the CreatedBy that an import brings. It has room for any subject.
	maxCreatorBytes = 2 << 10
	// recordsAtOnce is how many records a long job reads with one query.
	recordsAtOnce = 250
)

// Object is an object with its record, if it has one. A record describes an
// object for people, and never affects a check.
type Object struct {
	// Object is type:id.
	Object string
	// Exists is set while the object has a record, or a stored tuple names it on either side.
	Exists            bool
	Name, Description string
	Labels            map[string]string
	// CreatedAt is when the record was first written, and zero if there is none.
	// CreatedBy is the actor of that write, or else its caller.
	CreatedAt time.Time
	CreatedBy string
}

func objectOfRecord(r *tuplestore.Record) Object {
	return Object{
		Object:      r.Object,
		Exists:      true,
		Name:        r.Name,
		Description: r.Description,
		Labels:      r.Labels,
		CreatedAt:   r.CreatedAt,
		CreatedBy:   r.CreatedBy,
	}
}

func recordOfObject(o Object) *tuplestore.Record {
	return &tuplestore.Record{
		Object:      o.Object,
		Name:        o.Name,
		Description: o.Description,
		Labels:      maps.Clone(o.Labels),
		CreatedAt:   o.CreatedAt.UTC(),
		CreatedBy:   o.CreatedBy,
	}
}

// recordBytes is what counts against maxRecordBytes.
func (o *Object) recordBytes() int {
	bytes := len(o.Name) + len(o.Description)
	for key, value := range o.Labels {
		bytes += len(key) + len(value)
	}
	return bytes
}

// bytes is about what the object takes in memory or in a reply.
func (o *Object) bytes() int {
	return entryOverhead*(1+len(o.Labels)) + len(o.Object) + len(o.CreatedBy) + o.recordBytes()
}

// GetObjects describes up to 1,000 objects, in order, at one revision. One that does not exist is no error.
func (t *Tenant) GetObjects(
	ctx context.Context, objects []string, c Consistency,
) (found []Object, zookie string, err error) {
	if t.engine.store == nil {
		return nil, "", errOffline
	}
	if len(objects) > maxObjects {
		return nil, "", overLimit("objects in a call", len(objects), maxObjects)
	}
	s, now, err := t.replica.resolve(ctx, c)
	if err != nil {
		return nil, "", err
	}
	if err := s.requireSchema(); err != nil {
		return nil, "", err
	}
	names := t.translator(s.schema)
	current := make([]string, len(objects))
	for i, object := range objects {
		current[i], err = currentObject(&names, object)
		if err != nil {
			return nil, "", prefixed(err, "objects[%d]", i)
		}
	}
	found, err = s.describe(ctx, current, now)
	if err != nil {
		return nil, "", translate(err)
	}
	return found, s.zookie, nil
}

// currentObject translates an old name in type:id, and checks that the schema has the type.
func currentObject(names *oldnames.Translator, object string) (string, error) {
	object = names.Name(object)
	return object, checkObject(names.Schema, object)
}

func checkObject(s *schema.Schema, object string) error {
	typ, _, err := tuple.SplitObject(object)
	if err != nil {
		return malformed("%v", err)
	}
	_, err = definition(s, typ)
	return err
}

// objectOfSubject drops a subject's relation.
func objectOfSubject(subject string) string {
	object, _, _ := strings.Cut(subject, "#")
	return object
}

// describe returns each of the objects with its record, and whether it exists.
func (s *snapshot) describe(ctx context.Context, objects []string, now time.Time) ([]Object, error) {
	records, err := s.stored.Records(ctx, objects)
	if err != nil {
		return nil, err
	}
	unrecorded := slices.DeleteFunc(slices.Clone(objects), func(object string) bool { return records[object] != nil })
	named, err := s.namedByTuples(ctx, unrecorded, now)
	if err != nil {
		return nil, err
	}
	described := make([]Object, len(objects))
	for i, object := range objects {
		if record := records[object]; record != nil {
			described[i] = objectOfRecord(record)
		} else {
			described[i] = Object{Object: object, Exists: named[object]}
		}
	}
	return described, nil
}

// namedByTuples reports which of the objects an unexpired tuple names.
func (s *snapshot) namedByTuples(ctx context.Context, objects []string, now time.Time) (map[string]bool, error) {
	if !s.resident() {
		return s.stored.Named(ctx, objects, now)
	}
	named := map[string]bool{}
	for _, object := range objects {
		if id, known := s.graph.Find(object); known {
			named[object] = hasUnexpiredTuple(s.graph, id, now)
		}
	}
	return named, nil
}

// hasUnexpiredTuple is needed because an index keeps the name of an object whose last tuple is gone.
func hasUnexpiredTuple(index *graph.Graph, id graph.ID, now time.Time) bool {
	for _, edges := range []graph.Edges{index.Out(id), index.In(id)} {
		for edge := range edges.All() {
			if edge.Condition == 0 {
				return true
			}
			if expiry := index.Condition(edge.Condition).ExpiresAt; expiry.IsZero() || expiry.After(now) {
				return true
			}
		}
	}
	return false
}
