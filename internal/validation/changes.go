package validation

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/tuple"
)

// changeKeys are the keys of a write that say what it changes.
var changeKeys = []string{"write", "delete", "grant", "revoke", "putObject", "deleteObject"}

// change is one call of the engine that writes.
type change struct {
	description string
	apply       func(context.Context, *engine.Tenant, request) (engine.Written, error)
	// record names the object that the change gives a record, if any.
	record string
}

// request holds what every kind of change takes.
type request struct {
	actor               string
	dryRun, noNewAccess bool
}

func (r *reader) change(line int, fields map[string]*yamlfile.Node) change {
	given := slices.DeleteFunc(slices.Clone(changeKeys), func(key string) bool { return yamlfile.Absent(fields[key]) })
	switch strings.Join(given, " ") {
	case "write", "delete", "write delete":
		return r.tupleChange(line, fields)
	case "grant":
		return r.grantChange("grant", fields["grant"], (*engine.Tenant).Grant)
	case "revoke":
		return r.grantChange("revoke", fields["revoke"], (*engine.Tenant).Revoke)
	case "putObject", "write putObject":
		r.forbid(fields, `does not go with "putObject"`, "noNewAccess", "gains", "losses")
		return r.putObjectChange(fields)
	case "deleteObject":
		return r.deleteObjectChange(fields["deleteObject"])
	}
	r.Failf(line, `a write needs one of %s; "write" may also go with "delete" or "putObject"`,
		strings.Join(changeKeys, ", "))
	return change{}
}

func (r *reader) tupleChange(line int, fields map[string]*yamlfile.Node) change {
	faultsBefore := r.FaultCount()
	writes := r.tuplesWithKnownNames(fields["write"], "write")
	deletes := r.tuplesWithKnownNames(fields["delete"], "delete")
	var description string
	switch {
	case len(writes) > 0:
		description = "write " + writes[0].String()
	case len(deletes) > 0:
		description = "delete " + deletes[0].String()
	case r.FaultCount() == faultsBefore:
		r.Failf(line, "this write has no tuples")
	}
	if len(writes)+len(deletes) > 1 {
		description += " and more"
	}
	return change{
		description: description,
		apply: func(ctx context.Context, tenant *engine.Tenant, request request) (engine.Written, error) {
			return tenant.Apply(ctx, engine.Write{
				Writes:      writes,
				Deletes:     deletes,
				Actor:       request.actor,
				DryRun:      request.dryRun,
				NoNewAccess: request.noNewAccess,
			})
		},
	}
}

type grantMethod func(*engine.Tenant, context.Context, engine.Grant) (engine.Written, error)

// grantChange reads a grant in the form of a tuple. A relation without a dot is a preset.
func (r *reader) grantChange(key string, node *yamlfile.Node, method grantMethod) change {
	parsed, err := tupletext.Parse(r.Text(node))
	if err != nil {
		r.Failf(node.Line, "%v", err)
		return change{}
	}
	current := withCurrentNames(r.file.schema, parsed)
	grant := engine.Grant{
		Resource:  current.Resource,
		Subject:   current.Subject,
		StartsAt:  current.StartsAt,
		ExpiresAt: current.ExpiresAt,
		Caveat:    current.Caveat,
		Context:   current.Context,
	}
	if strings.Contains(parsed.Relation, ".") {
		grant.Permission = current.Relation
	} else {
		grant.Preset = parsed.Relation
		current.Relation = "" // the engine's error for an unknown preset is no refusal
	}
	r.requireKnownNames(node.Line, key, current)
	return change{
		description: key + " " + parsed.String(),
		apply: func(ctx context.Context, tenant *engine.Tenant, request request) (engine.Written, error) {
			grant.Origin.Actor = request.actor
			grant.DryRun = request.dryRun
			grant.NoNewAccess = request.noNewAccess
			return method(tenant, ctx, grant)
		},
	}
}

func (r *reader) putObjectChange(fields map[string]*yamlfile.Node) change {
	node := fields["putObject"]
	record := r.Fields(node, "object", "name", "description", "labels")
	if yamlfile.Absent(record["object"]) {
		r.Failf(node.Line, `putObject needs an "object"`)
		return change{}
	}
	put := r.record(r.object("putObject", record["object"]), record)
	put.Writes = r.tuplesWithKnownNames(fields["write"], "write")
	return change{
		description: "putObject " + put.Object,
		record:      put.Object,
		apply: func(ctx context.Context, tenant *engine.Tenant, request request) (engine.Written, error) {
			put.Actor = request.actor
			return tenant.PutObject(ctx, put)
		},
	}
}

func (r *reader) deleteObjectChange(node *yamlfile.Node) change {
	object := r.object("deleteObject", node)
	return change{
		description: "deleteObject " + object,
		apply: func(ctx context.Context, tenant *engine.Tenant, request request) (engine.Written, error) {
			deleted, err := tenant.DeleteObject(ctx, engine.ObjectDeletion{
				Object:      object,
				Actor:       request.actor,
				DryRun:      request.dryRun,
				NoNewAccess: request.noNewAccess,
			})
			return deleted.Written, err
		},
	}
}

// object reads type:id, and returns it under its type's current name.
func (r *reader) object(key string, node *yamlfile.Node) string {
	object := r.file.schema.CurrentName(r.Text(node))
	if _, _, err := tuple.SplitObject(object); err != nil {
		r.Failf(node.Line, "%v", err)
	} else {
		r.requireKnown(node.Line, key, object, "")
	}
	return object
}

func (r *reader) record(object string, fields map[string]*yamlfile.Node) engine.ObjectWrite {
	record := engine.ObjectWrite{
		Object:      object,
		Name:        r.Text(fields["name"]),
		Description: r.Text(fields["description"]),
		Labels:      map[string]string{},
	}
	for _, pair := range r.Pairs(fields["labels"]) {
		record.Labels[r.Text(pair.Key)] = r.Text(pair.Value)
	}
	return record
}

// records reads the key "objects".
func (r *reader) records(node *yamlfile.Node) []engine.ObjectWrite {
	var records []engine.ObjectWrite
	for _, pair := range r.Pairs(node) {
		fields := r.Fields(pair.Value, "name", "description", "labels")
		records = append(records, r.record(r.object("objects", pair.Key), fields))
	}
	return records
}
