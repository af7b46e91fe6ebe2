package spicedb_test

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	v1 "github.com/authzed/authzed-go/proto/authzed/api/v1"
	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/types/known/structpb"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/wire/exactjson"
	"github.com/veto/veto/tuple"
)

func TestConformanceCases(t *testing.T) {
	paths, _ := filepath.Glob("../../../engine/testdata/conformance/*.yaml")
	if len(paths) == 0 {
		t.Fatal("there are no conformance cases")
	}
	runCases(t, paths)
}

func TestSharedCases(t *testing.T) {
	paths, _ := filepath.Glob("../../../../shared/testdata/spicedb/*.yaml")
	reported, _ := filepath.Glob("../../../../shared/testdata/reported/*.yaml")
	if len(paths) == 0 {
		t.Skip("../shared/testdata is absent")
	}
	runCases(t, append(paths, reported...))
}

// runCases loads each validation file into a tenant of its own, and holds every
// assertion to both kinds of check, to a trace and to both lookups.
func runCases(t *testing.T, paths []string) {
	t.Parallel()
	veto := startVeto(t)
	held := 0
	for _, path := range paths {
		name := strings.ToLower(filepath.Base(filepath.Dir(path)) + "-" + filepath.Base(path))
		t.Run(name, func(t *testing.T) {
			var file struct {
				Schema, Relationships string
				Assertions            map[string][]string
			}
			text, err := os.ReadFile(path)
			must(t, err)
			must(t, yaml.Unmarshal(text, &file))
			var relationships []string
			for line := range strings.Lines(file.Relationships) {
				line = strings.TrimSpace(line)
				if line != "" && !strings.HasPrefix(line, "//") {
					relationships = append(relationships, line)
				}
			}
			tenant, err := veto.engine.CreateTenant(t.Context(), name, engine.Origin{})
			must(t, err)
			client := veto.withKey(t, tenant, "admin")
			client.load(t, file.Schema, relationships...)
			for want, assertions := range file.Assertions {
				for _, text := range assertions {
					held++
					for call, got := range parseAssertion(t, client, text).answers() {
						if got != verdicts[want] {
							t.Errorf("%s: %s says %s, want %s", text, call, got, verdicts[want])
						}
					}
				}
			}
		})
	}
	if held < len(paths) {
		t.Errorf("%d files had only %d assertions", len(paths), held)
	}
	t.Logf("%d assertions in %d files", held, len(paths))
}

var verdicts = map[string]string{"assertTrue": "HAS", "assertFalse": "NO", "assertCaveated": "CONDITIONAL"}

type assertion struct {
	t          *testing.T
	client     target
	resource   *v1.ObjectReference
	permission string
	subject    *v1.SubjectReference
	context    *structpb.Struct
}

func parseAssertion(t *testing.T, client target, text string) assertion {
	question, contextText, _ := strings.Cut(text, " with ")
	parsed, err := tuple.Parse(question)
	must(t, err)
	context, err := exactjson.EncodeContext(contextText)
	must(t, err)
	return assertion{t, client, object(parsed.Resource), parsed.Relation, subject(parsed.Subject), context}
}

// answers returns the verdict of each call.
func (a assertion) answers() map[string]string {
	check, err := a.client.CheckPermission(a.t.Context(), &v1.CheckPermissionRequest{
		Resource: a.resource, Permission: a.permission, Subject: a.subject, Context: a.context, WithTracing: true,
	})
	must(a.t, err)
	bulk, err := a.client.CheckBulkPermissions(a.t.Context(), &v1.CheckBulkPermissionsRequest{
		Items: []*v1.CheckBulkPermissionsRequestItem{
			{Resource: a.resource, Permission: a.permission, Subject: a.subject, Context: a.context},
		},
	})
	must(a.t, err)
	return map[string]string{
		"CheckPermission":      lastWords(check.Permissionship.String()),
		"its trace":            lastWords(check.DebugTrace.Check.Result.String()),
		"CheckBulkPermissions": lastWords(bulk.Pairs[0].GetItem().GetPermissionship().String()),
		"LookupResources":      a.lookupResources(),
		"LookupSubjects":       a.lookupSubjects(),
	}
}

func (a assertion) lookupResources() string {
	replies, err := all(a.client.LookupResources(a.t.Context(), &v1.LookupResourcesRequest{
		ResourceObjectType: a.resource.ObjectType, Permission: a.permission, Subject: a.subject, Context: a.context,
	}))
	must(a.t, err)
	for _, reply := range replies {
		if reply.ResourceObjectId == a.resource.ObjectId {
			return a.verdictOf(reply.Permissionship, reply.PartialCaveatInfo)
		}
	}
	return "NO"
}

// lookupSubjects reads the replies as a client would: a subject has the better of its own result and the wildcard's.
func (a assertion) lookupSubjects() string {
	replies, err := all(a.client.LookupSubjects(a.t.Context(), &v1.LookupSubjectsRequest{
		Resource:                a.resource,
		Permission:              a.permission,
		SubjectObjectType:       a.subject.Object.ObjectType,
		OptionalSubjectRelation: a.subject.OptionalRelation,
		Context:                 a.context,
	}))
	must(a.t, err)
	var found []string
	for _, reply := range replies {
		if id := reply.Subject.SubjectObjectId; id != "*" && id != a.subject.Object.ObjectId {
			continue
		}
		verdict := a.verdictOf(reply.Subject.Permissionship, reply.Subject.PartialCaveatInfo)
		for _, excluded := range reply.ExcludedSubjects {
			if excluded.SubjectObjectId != a.subject.Object.ObjectId {
				continue
			}
			verdict = a.verdictOf(excluded.Permissionship, excluded.PartialCaveatInfo)
			if verdict == "HAS" { // It is surely excluded.
				verdict = "NO"
			}
		}
		found = append(found, verdict)
	}
	for _, verdict := range []string{"HAS", "CONDITIONAL"} {
		if slices.Contains(found, verdict) {
			return verdict
		}
	}
	return "NO"
}

func (a assertion) verdictOf(permissionship v1.LookupPermissionship, info *v1.PartialCaveatInfo) string {
	verdict := lastWords(permissionship.String())
	if (verdict == "CONDITIONAL") != (len(info.GetMissingRequiredContext()) > 0) {
		a.t.Errorf("a result is %s, and lacks the context %v", verdict, info)
	}
	return verdict
}
