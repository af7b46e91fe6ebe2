package openfga

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/cmd/veto/internal/conversion"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// maxTestBytes bounds the test file. A check multiplies its users, objects and
// assertions, and many tests can name one large file of tuples.
const maxTestBytes = 16 << 20

// testFile and the types under it encode as a file for `veto test`.
type testFile struct {
	Name              string     `yaml:"name,omitempty"`
	SchemaFile        string     `yaml:"schemaFile"`
	RelationshipsFile string     `yaml:"relationshipsFile"`
	Scenarios         []scenario `yaml:"scenarios,omitempty"`
}

type scenario struct {
	Name          string `yaml:"name"`
	Description   string `yaml:"description,omitempty"`
	Relationships string `yaml:"relationships,omitempty"`
	Assertions    struct {
		True     []string `yaml:"assertTrue,omitempty"`
		False    []string `yaml:"assertFalse,omitempty"`
		Caveated []string `yaml:"assertCaveated,omitempty"`
	} `yaml:"assertions,omitempty"`
	Lookups []lookup `yaml:"lookups,omitempty"`
}

type lookup struct {
	Resources   string   `yaml:"resources,omitempty"`
	Subjects    string   `yaml:"subjects,omitempty"`
	Expect      []string `yaml:"expect,flow"`
	Conditional []string `yaml:"conditional,flow,omitempty"`
	Excluded    []string `yaml:"excluded,flow,omitempty"`
}

func (r *storeReader) testFile(ctx context.Context, fields map[string]*yamlfile.Node, tuples []tuple.Tuple) (string, error) {
	file := testFile{
		Name:              r.Text(fields["name"]),
		SchemaFile:        conversion.SchemaFile,
		RelationshipsFile: conversion.TuplesFile,
	}
	for i, node := range r.List(fields["tests"]) {
		if converted, hasTests := r.scenario(ctx, node, tuples); hasTests {
			converted.Name = cmp.Or(converted.Name, fmt.Sprintf("test %d", i+1))
			file.Scenarios = append(file.Scenarios, converted)
		}
		if ctx.Err() != nil || r.testBytes > maxTestBytes {
			break
		}
	}
	if err := cmp.Or(ctx.Err(), r.Err()); err != nil {
		return "", err
	}
	var text strings.Builder
	text.WriteString("# Imported from the tests of an OpenFGA store.\n")
	encoder := yaml.NewEncoder(&text)
	encoder.SetIndent(2)
	if err := encoder.Encode(file); err != nil {
		return "", err
	}
	err := encoder.Close()
	return text.String(), err
}

// fits counts what is about to be added to the test file, and reports a fault once that is too much.
func (r *storeReader) fits(line, count, bytesEach int) bool {
	if r.testBytes > maxTestBytes {
		return false
	}
	r.testBytes += min(count, maxTestBytes) * min(bytesEach, maxTestBytes)
	if r.testBytes > maxTestBytes {
		r.Failf(line, "the tests up to here expand to more than 16 MiB, which is the limit")
	}
	return r.testBytes <= maxTestBytes
}

// testConverter converts one of a store's tests into a scenario.
//
// Whatever the test says is allowed or not allowed is written as it says. But a
// scenario also says who waits for context, whom a wildcard leaves out and who is named
// beside it, which OpenFGA's tests cannot. The tenant is asked for that, and for nothing else.
type testConverter struct {
	*storeReader
	tuples   []tuple.Tuple
	tenant   *engine.Tenant
	scenario scenario
}

func (r *storeReader) scenario(ctx context.Context, node *yamlfile.Node, base []tuple.Tuple) (_ scenario, hasTests bool) {
	faultsBefore := r.FaultCount()
	fields := r.Fields(node,
		"name", "description", "tuples", "tuple_file", "tuple_files", "check", "list_objects", "list_users")
	own := r.tuples(fields)
	c := &testConverter{storeReader: r, tuples: slices.Concat(base, own)}
	c.scenario.Name = r.Text(fields["name"])
	c.scenario.Description = r.Text(fields["description"])
	var lines []string
	for _, t := range own {
		lines = append(lines, t.String())
		if !r.fits(node.Line, 1, len(t.String())) {
			break
		}
	}
	c.scenario.Relationships = strings.Join(lines, "\n")
	if r.FaultCount() > faultsBefore {
		return scenario{}, false
	}
	var err error
	if c.tenant, err = engine.Offline(r.schema, c.tuples, nil); err != nil {
		r.Failf(node.Line, "%v", err)
		return scenario{}, false
	}
	for _, item := range r.List(fields["check"]) {
		c.addChecks(ctx, item)
	}
	for _, item := range r.List(fields["list_objects"]) {
		c.addResourceLookups(ctx, item)
	}
	for _, item := range r.List(fields["list_users"]) {
		c.addSubjectLookups(ctx, item)
	}
	assertions := c.scenario.Assertions
	return c.scenario, len(assertions.True)+len(assertions.False)+len(assertions.Caveated)+len(c.scenario.Lookups) > 0
}

// requestFields reads a check or a list, which has its own keys and those that all have.
func (c *testConverter) requestFields(node *yamlfile.Node, own ...string) map[string]*yamlfile.Node {
	return c.Fields(node, append(own, "context", "assertions", "name", "description")...)
}

// requestContext is the context of a check or a list.
type requestContext struct {
	options engine.Options
	// suffix is what follows a question in a test file.
	suffix string
}

func (c *testConverter) requestContext(node *yamlfile.Node) requestContext {
	text := c.context(node)
	if text == "" {
		return requestContext{}
	}
	values, err := schema.ParseContext(text)
	if err != nil {
		c.Failf(node.Line, "%v", err)
	}
	return requestContext{options: engine.Options{Context: values}, suffix: " with " + text}
}

func (r requestContext) question(resource, permission, subject string) string {
	return resource + "#" + permission + "@" + subject + r.suffix
}

// oneOrMany reads "user" or "users", and the like.
func (c *testConverter) oneOrMany(parent *yamlfile.Node, fields map[string]*yamlfile.Node, key string) []string {
	var references []string
	for _, item := range slices.Concat(c.OneOrList(fields[key]), c.List(fields[key+"s"])) {
		references = append(references, reference(c.Text(item)))
	}
	if len(references) == 0 {
		c.Failf(parent.Line, "%q is missing", key)
	}
	return references
}

// askable replaces a wildcard, about which Veto answers no question, by a subject that only the wildcard covers.
func (c *testConverter) askable(line int, subject string) string {
	typ, isWildcard := strings.CutSuffix(subject, ":*")
	if !isWildcard {
		return subject
	}
	unnamed := typ + ":anyone"
	isNamed := func(t tuple.Tuple) bool { return t.Subject == unnamed }
	for slices.ContainsFunc(c.tuples, isNamed) {
		unnamed += "_else"
	}
	c.notes = append(c.notes,
		fmt.Sprintf("%s:%d: the test asks about %s, whom no tuple names, in place of %s", c.Path, line, unnamed, subject))
	return unnamed
}

func (c *testConverter) addChecks(ctx context.Context, node *yamlfile.Node) {
	fields := c.requestFields(node, "user", "users", "object", "objects")
	subjects, resources := c.oneOrMany(node, fields, "user"), c.oneOrMany(node, fields, "object")
	request := c.requestContext(fields["context"])
	assertions := c.Pairs(fields["assertions"])
	longest := len(request.suffix) + longestOf(subjects) + longestOf(resources) + maxNameBytes
	if !c.fits(node.Line, len(subjects)*len(resources)*len(assertions), longest) {
		return
	}
	for _, subject := range subjects {
		subject = c.askable(node.Line, subject)
		for _, resource := range resources {
			for _, pair := range assertions {
				question := engine.Question{Resource: resource, Permission: relationName(pair.Key.Value), Subject: subject}
				c.addCheck(ctx, question, request, pair.Value)
			}
		}
	}
}

const maxNameBytes = 64

func longestOf(texts []string) int {
	longest := 0
	for _, text := range texts {
		longest = max(longest, len(text))
	}
	return longest
}

func (c *testConverter) addCheck(ctx context.Context, q engine.Question, request requestContext, want *yamlfile.Node) {
	decision, err := c.tenant.Check(ctx, q, request.options)
	if err != nil {
		c.Failf(want.Line, "%v", err)
		return
	}
	list := &c.scenario.Assertions.False
	if c.Bool(want) {
		list = &c.scenario.Assertions.True
	} else if len(decision.MissingContext) > 0 {
		list = &c.scenario.Assertions.Caveated
	}
	*list = append(*list, request.question(q.Resource, q.Permission, q.Subject))
}
