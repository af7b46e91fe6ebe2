package openfga

import (
	"context"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/yamlfile"
)

func (c *testConverter) addResourceLookups(ctx context.Context, node *yamlfile.Node) {
	fields := c.requestFields(node, "user", "type")
	query := engine.ResourceLookup{
		ResourceType: typeName(c.required(node, fields, "type")),
		Subject:      c.askable(node.Line, reference(c.required(node, fields, "user"))),
	}
	request := c.requestContext(fields["context"])
	for _, pair := range c.Pairs(fields["assertions"]) {
		query.Permission = relationName(pair.Key.Value)
		converted := lookup{
			Resources: request.question(query.ResourceType, query.Permission, query.Subject),
			Expect:    c.idsOf(pair.Value, []string{query.ResourceType})[query.ResourceType],
		}
		if !c.fits(pair.Key.Line, 1, len(converted.Resources)) {
			return
		}
		found, ok := c.readAll(pair.Key.Line, func(page engine.Page) (engine.IDs, error) {
			return c.tenant.LookupResources(ctx, query, request.options, page)
		})
		if ok {
			c.addLookup(pair.Key.Line, converted, found)
		}
	}
}

func (c *testConverter) addSubjectLookups(ctx context.Context, node *yamlfile.Node) {
	fields := c.requestFields(node, "object", "user_filter")
	query := engine.SubjectLookup{Resource: reference(c.required(node, fields, "object"))}
	request := c.requestContext(fields["context"])
	subjectTypes := c.userFilters(node, fields["user_filter"])
	for _, pair := range c.Pairs(fields["assertions"]) {
		query.Permission = relationName(pair.Key.Value)
		lists := c.Fields(pair.Value, "users", "excluded_users")
		expected, excluded := c.idsOf(lists["users"], subjectTypes), c.idsOf(lists["excluded_users"], subjectTypes)
		for _, query.SubjectType = range subjectTypes {
			stated := lookup{Expect: expected[query.SubjectType], Excluded: excluded[query.SubjectType]}
			c.addSubjectLookup(ctx, pair.Key.Line, query, request, stated)
		}
	}
}

// addSubjectLookup takes a lookup that has only what the store says of its results.
func (c *testConverter) addSubjectLookup(
	ctx context.Context, line int, query engine.SubjectLookup, request requestContext, converted lookup,
) {
	converted.Subjects = request.question(query.Resource, query.Permission, query.SubjectType)
	if !c.fits(line, 1, len(converted.Subjects)) {
		return
	}
	found, ok := c.readAll(line, func(page engine.Page) (engine.IDs, error) {
		return c.tenant.LookupSubjects(ctx, query, request.options, page)
	})
	if !ok {
		return
	}
	var covered []string
	converted.Expect, covered = besideWildcard(converted.Expect, found)
	if !c.fits(line, len(covered), len(converted.Subjects)+longestOf(covered)) {
		return
	}
	for _, id := range covered {
		check := request.question(query.Resource, query.Permission, query.SubjectType+":"+id)
		c.scenario.Assertions.True = append(c.scenario.Assertions.True, check)
	}
	c.addLookup(line, converted, found)
}

// userFilters returns each filter as "type" or "type#relation".
func (c *testConverter) userFilters(parent, node *yamlfile.Node) []string {
	var subjectTypes []string
	for _, item := range c.List(node) {
		filter := c.Fields(item, "type", "relation")
		subjectType := c.required(item, filter, "type")
		if relation := c.Text(filter["relation"]); relation != "" {
			subjectType += "#" + relation
		}
		subjectTypes = append(subjectTypes, reference(subjectType))
	}
	if len(subjectTypes) == 0 {
		c.Failf(parent.Line, `"user_filter" is missing`)
	}
	return subjectTypes
}

// idsOf sorts a list of objects or usersets into the ids of each of the wanted types.
func (c *testConverter) idsOf(node *yamlfile.Node, wanted []string) map[string][]string {
	ids := map[string][]string{}
	for _, item := range c.List(node) {
		object, relation, isUserset := strings.Cut(reference(c.Text(item)), "#")
		typ, id, _ := strings.Cut(object, ":")
		if isUserset {
			typ += "#" + relation
		}
		if id == "" || !slices.Contains(wanted, typ) {
			c.Failf(item.Line, "%q cannot be in a list of %s", item.Value, strings.Join(wanted, " or "))
		}
		ids[typ] = append(ids[typ], id)
	}
	return ids
}

// addLookup completes a lookup with the ids that are neither surely allowed nor plainly absent.
func (c *testConverter) addLookup(line int, converted lookup, found engine.IDs) {
	converted.Conditional = found.Conditional
	if len(converted.Excluded) == 0 {
		converted.Excluded = found.Excluded
	}
	all := slices.Concat(converted.Expect, converted.Conditional, converted.Excluded)
	if c.fits(line, len(all), longestOf(all)) {
		c.scenario.Lookups = append(c.scenario.Lookups, converted)
	}
}

// readAll joins the pages of a lookup. It reports false after a fault.
func (c *testConverter) readAll(line int, read func(engine.Page) (engine.IDs, error)) (all engine.IDs, ok bool) {
	page := engine.Page{Size: engine.MaxPageSize}
	for {
		ids, err := read(page)
		if err != nil {
			c.Failf(line, "%v", err)
			return engine.IDs{}, false
		}
		all.Allowed = append(all.Allowed, ids.Allowed...)
		all.Conditional = append(all.Conditional, ids.Conditional...)
		all.Excluded = append(all.Excluded, ids.Excluded...)
		if ids.NextCursor == "" {
			return all, true
		}
		page.Cursor = ids.NextCursor
	}
}

// besideWildcard handles a list that has a wildcard in both engines. They differ in whom they also
// name, which changes nobody's access. It returns the ids to expect in Veto's list, and those
// of the store's list that Veto covers only with the wildcard, which need a check of their own.
func besideWildcard(expected []string, found engine.IDs) (listed, covered []string) {
	if !slices.Contains(expected, "*") || !slices.Contains(found.Allowed, "*") {
		return expected, nil
	}
	isAllowed, isExcluded := setOf(found.Allowed), setOf(found.Excluded)
	listed = slices.Clone(found.Allowed)
	for _, id := range expected {
		switch {
		case isAllowed[id]:
		case isExcluded[id]:
			listed = append(listed, id) // The engines disagree, so the test must fail.
		default:
			covered = append(covered, id)
		}
	}
	return listed, covered
}

func setOf(ids []string) map[string]bool {
	set := make(map[string]bool, len(ids))
	for _, id := range ids {
		set[id] = true
	}
	return set
}
