package openfga

import (
	"regexp"
	"slices"
	"strconv"
	"strings"

	openfgav1 "github.com/openfga/api/proto/openfga/v1"

	"github.com/veto/veto/tuple"
)

// names maps a model's names to the schema's. A name that the model lacks is made
// valid in the same way, so that the schema's own error reports it.
type names struct {
	// stored has, by "type#relation" in the model, the relations that hold the tuples of a permission.
	stored map[string]string
	// caveats has the conditions whose name a type has too.
	caveats map[string]string
}

var (
	reservedWords = []string{"definition", "caveat", "relation", "permission", "nil", "with"}
	notInName     = regexp.MustCompile(`[^A-Za-z0-9_]`)
)

// relationName returns the nearest valid name.
func relationName(name string) string {
	name = notInName.ReplaceAllString(name, "_")
	if name != "" && name[0] >= '0' && name[0] <= '9' {
		name = "_" + name
	}
	if slices.Contains(reservedWords, name) {
		name += "_"
	}
	return name
}

// typeName is relationName for a type or a condition, which may have prefixes.
func typeName(name string) string {
	parts := strings.Split(name, "/")
	for i, part := range parts {
		parts[i] = relationName(part)
	}
	return strings.Join(parts, "/")
}

// chooseNames reports each name that changes, and refuses two that would become one.
func chooseNames(m *model, report *report) *names {
	n := &names{stored: map[string]string{}, caveats: map[string]string{}}
	types := nameSpace{kind: "type", report: report, taken: map[string]string{}}
	for _, definition := range m.GetTypeDefinitions() {
		typ := definition.GetType()
		types.declare(m.outline.ofType(typ), typ, typeName(typ))
		n.chooseRelationNames(m, definition, report)
	}
	caveats := nameSpace{kind: "condition", report: report, taken: map[string]string{}}
	for _, condition := range inWrittenOrder(m.GetConditions(), m.outline.ofCondition) {
		if _, isType := types.taken[typeName(condition)]; isType {
			n.caveats[condition] = types.unusedName(typeName(condition) + "_condition")
		}
		caveats.declare(m.outline.ofCondition(condition), condition, n.caveat(condition))
	}
	return n
}

func (n *names) chooseRelationNames(m *model, definition *openfgav1.TypeDefinition, report *report) {
	typ := definition.GetType()
	placeOf := func(relation string) place { return m.outline.ofRelation(typ, relation) }
	relations := inWrittenOrder(definition.GetRelations(), placeOf)
	space := nameSpace{kind: "relation", report: report, taken: map[string]string{}}
	for _, relation := range relations {
		space.declare(placeOf(relation), relation, relationName(relation))
	}
	for _, relation := range relations {
		rewrite := definition.GetRelations()[relation]
		if isStored(rewrite) || !hasStoredPart(rewrite) {
			continue
		}
		stored := space.unusedName(notInName.ReplaceAllString(relation, "_") + "_direct")
		space.taken[stored] = relation
		n.stored[typ+"#"+relation] = stored
		report.notef(placeOf(relation), "%s#%s is both stored and computed: check %s, and write its tuples to %s",
			typeName(typ), relationName(relation), relationName(relation), stored)
	}
}

// nameSpace is a set of names that must differ.
type nameSpace struct {
	kind   string
	report *report
	taken  map[string]string // the model's name, by the schema's
}

func (s nameSpace) declare(at place, old, name string) {
	other, isTaken := s.taken[name]
	s.taken[name] = old
	switch {
	case isTaken && other == old:
		s.report.failf(at, "the %s %q is declared twice", s.kind, old)
	case isTaken:
		s.report.failf(at, "the %ss %q and %q would both be named %s: rename one", s.kind, other, old, name)
	case name != old:
		s.report.notef(at, "the %s %s is now %s", s.kind, old, name)
	}
}

// unusedName adds a number to a name that is taken.
func (s nameSpace) unusedName(wanted string) string {
	wanted = relationName(wanted)
	name := wanted
	for number := 2; s.taken[name] != ""; number++ {
		name = wanted + strconv.Itoa(number)
	}
	return name
}

func (n *names) caveat(condition string) string {
	if name, ok := n.caveats[condition]; ok {
		return name
	}
	return typeName(condition)
}

// storedRelation returns the relation that holds the tuples of a relation of the model.
func (n *names) storedRelation(typ, relation string) string {
	if name, ok := n.stored[typ+"#"+relation]; ok {
		return name
	}
	return relationName(relation)
}

// reference renames "type", "type:id", "type:id#relation" or "type#relation".
// A userset keeps the name of the permission, since it means everyone who holds that.
func reference(text string) string {
	object, relation, isUserset := strings.Cut(text, "#")
	typ := tuple.TypeOf(object)
	renamed := typeName(typ) + object[len(typ):]
	if isUserset {
		renamed += "#" + relationName(relation)
	}
	return renamed
}

func (n *names) tuple(t tuple.Tuple) tuple.Tuple {
	t.Relation = n.storedRelation(tuple.TypeOf(t.Resource), t.Relation)
	t.Resource = reference(t.Resource)
	t.Subject = reference(t.Subject)
	t.Caveat = n.caveat(t.Caveat)
	return t
}
