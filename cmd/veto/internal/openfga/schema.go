package openfga

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	openfgav1 "github.com/openfga/api/proto/openfga/v1"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema"
)

// schemaWriter writes the text of a schema, and remembers where in the model each line comes from.
type schemaWriter struct {
	model   *model
	names   *names
	report  *report
	lines   []string
	origins []place
}

// writeSchema returns the compiled schema, in the standard layout, or nil after it has reported a fault.
func writeSchema(m *model, names *names, report *report) *schema.Schema {
	w := &schemaWriter{model: m, names: names, report: report}
	w.write(m.outline.start, "// Imported from an OpenFGA model.\n")
	for _, name := range inWrittenOrder(m.GetConditions(), m.outline.ofCondition) {
		w.writeCaveat(name, m.GetConditions()[name])
	}
	for _, definition := range m.GetTypeDefinitions() {
		w.writeDefinition(definition)
	}
	if len(report.faults) > 0 {
		return nil
	}
	compiled, err := w.compile()
	if faults, isSchemaFault := errors.AsType[schema.Errors](err); isSchemaFault {
		for _, fault := range faults {
			report.failf(w.origins[min(max(fault.Line, 1), len(w.origins))-1], "%s", fault.Message)
		}
	} else if err != nil {
		report.failf(m.outline.start, "%v", err)
	}
	return compiled
}

func (w *schemaWriter) compile() (*schema.Schema, error) {
	// The text is compiled before it is laid out, since only its own lines have origins.
	text := strings.Join(w.lines, "\n")
	compiled, err := schema.Compile("", text)
	if err != nil {
		return nil, err
	}
	// In JSON an expression can be any text, such as one that closes its caveat and declares more.
	if len(compiled.Caveats) != len(w.model.GetConditions()) ||
		len(compiled.Definitions) != len(w.model.GetTypeDefinitions()) {
		return nil, errors.New("a condition holds more than one expression")
	}
	text, err = schema.Format("", text)
	if err != nil {
		return nil, err
	}
	return schema.Compile("", text)
}

func (w *schemaWriter) write(origin place, text string) {
	for line := range strings.SplitSeq(text, "\n") {
		w.lines = append(w.lines, line)
		w.origins = append(w.origins, origin)
	}
}

func (w *schemaWriter) writeComments(at place) {
	for _, comment := range at.comments {
		w.write(at, "// "+comment)
	}
}

func (w *schemaWriter) writeCaveat(name string, condition *openfgav1.Condition) {
	at := w.model.outline.ofCondition(name)
	var parameters []string
	for _, parameter := range slices.Sorted(maps.Keys(condition.GetParameters())) {
		if notInName.MatchString(parameter) {
			w.report.failf(at, "the parameter %q is not a name that an expression can use", parameter)
		}
		parameters = append(parameters, parameter+" "+parameterType(condition.GetParameters()[parameter]))
	}
	w.writeComments(at)
	w.write(at, fmt.Sprintf("caveat %s(%s) {\n  %s\n}\n",
		w.names.caveat(name), strings.Join(parameters, ", "), strings.TrimSpace(condition.GetExpression())))
}

// parameterType relies on both languages having the same names for types.
func parameterType(typ *openfgav1.ConditionParamTypeRef) string {
	name := strings.ToLower(strings.TrimPrefix(typ.GetTypeName().String(), "TYPE_NAME_"))
	if generics := typ.GetGenericTypes(); len(generics) > 0 {
		name += "<" + strings.Join(lists.Map(generics, parameterType), ", ") + ">"
	}
	return name
}

func (w *schemaWriter) writeDefinition(definition *openfgav1.TypeDefinition) {
	typ := definition.GetType()
	at := w.model.outline.ofType(typ)
	w.writeComments(at)
	if len(definition.GetRelations()) == 0 {
		w.write(at, "definition "+typeName(typ)+" {}\n")
		return
	}
	w.write(at, "definition "+typeName(typ)+" {")
	placeOf := func(relation string) place { return w.model.outline.ofRelation(typ, relation) }
	for _, name := range inWrittenOrder(definition.GetRelations(), placeOf) {
		relationWriter{schemaWriter: w, definition: definition, name: name, at: placeOf(name)}.writeRelation()
	}
	w.write(at, "}\n")
}

// relationWriter writes one relation of the model as a relation, a permission, or one of each.
type relationWriter struct {
	*schemaWriter
	definition *openfgav1.TypeDefinition
	name       string
	at         place
}

func (w relationWriter) writeRelation() {
	rewrite := w.definition.GetRelations()[w.name]
	w.writeComments(w.at)
	if hasStoredPart(rewrite) {
		w.write(w.at, "relation "+w.storedName()+": "+w.subjectTypes())
	}
	if !isStored(rewrite) {
		w.write(w.at, "permission "+relationName(w.name)+" = "+w.expression(rewrite))
	}
}

func (w relationWriter) storedName() string {
	return w.names.storedRelation(w.definition.GetType(), w.name)
}

func (w relationWriter) directTypes(relation string) []*openfgav1.RelationReference {
	return w.definition.GetMetadata().GetRelations()[relation].GetDirectlyRelatedUserTypes()
}

func (w relationWriter) subjectTypes() string {
	var alternatives []string
	for _, subject := range w.directTypes(w.name) {
		text := typeName(subject.GetType())
		if subject.GetWildcard() != nil {
			text += ":*"
		} else if subject.GetRelation() != "" {
			text += "#" + w.declaredName(subject.GetType(), subject.GetRelation())
		}
		if subject.GetCondition() != "" {
			text += " with " + w.names.caveat(subject.GetCondition())
		}
		if !slices.Contains(alternatives, text) {
			alternatives = append(alternatives, text)
		}
	}
	if len(alternatives) == 0 {
		w.report.failf(w.at, "the relation %q is stored, but lists no type of user", w.name)
	}
	return strings.Join(alternatives, " | ")
}

// declaredName refuses a relation that the model lacks, but that the conversion makes, such as viewer_direct.
func (w relationWriter) declaredName(typ, relation string) string {
	name := relationName(relation)
	if stored, isSplit := w.names.stored[typ+"#"+strings.TrimSuffix(relation, "_direct")]; isSplit && stored == name {
		w.report.failf(w.at, "unknown relation %q on %q", relation, typ)
	}
	return name
}

func (w relationWriter) expression(rewrite *openfgav1.Userset) string {
	switch r := rewrite.GetUserset().(type) {
	case *openfgav1.Userset_This:
		return w.storedName()
	case *openfgav1.Userset_ComputedUserset:
		return w.declaredName(w.definition.GetType(), r.ComputedUserset.GetRelation())
	case *openfgav1.Userset_TupleToUserset:
		return w.arrow(r.TupleToUserset)
	case *openfgav1.Userset_Union:
		return w.operation(" + ", rewrite)
	case *openfgav1.Userset_Intersection:
		return w.operation(" & ", rewrite)
	case *openfgav1.Userset_Difference:
		return w.operation(" - ", rewrite)
	}
	w.report.failf(w.at, "the relation %q has an empty definition", w.name)
	return ""
}

// operation puts each operand that has operands of its own in parentheses, so precedence never matters.
func (w relationWriter) operation(operator string, rewrite *openfgav1.Userset) string {
	var operands []string
	for _, operand := range operandsOf(rewrite) {
		text := w.expression(operand)
		if len(operandsOf(operand)) > 0 {
			text = "(" + text + ")"
		}
		operands = append(operands, text)
	}
	if len(operands) == 0 {
		w.report.failf(w.at, "the relation %q has an operator without operands", w.name)
	}
	return strings.Join(operands, operator)
}

// arrow refuses what OpenFGA refuses after "from". The schema would give a userset there a meaning of its own.
func (w relationWriter) arrow(arrow *openfgav1.TupleToUserset) string {
	link := arrow.GetTupleset().GetRelation()
	isNoObject := func(subject *openfgav1.RelationReference) bool {
		return subject.GetRelation() != "" || subject.GetWildcard() != nil
	}
	if !isStored(w.definition.GetRelations()[link]) || slices.ContainsFunc(w.directTypes(link), isNoObject) {
		w.report.failf(w.at, `%q follows "from", so it must be a relation that only stores plain objects`, link)
	}
	return relationName(link) + "->" + relationName(arrow.GetComputedUserset().GetRelation())
}

// isStored reports whether a relation means only its own tuples.
func isStored(rewrite *openfgav1.Userset) bool {
	_, ok := rewrite.GetUserset().(*openfgav1.Userset_This)
	return ok
}

func hasStoredPart(rewrite *openfgav1.Userset) bool {
	return isStored(rewrite) || slices.ContainsFunc(operandsOf(rewrite), hasStoredPart)
}

func operandsOf(rewrite *openfgav1.Userset) []*openfgav1.Userset {
	if difference := rewrite.GetDifference(); difference != nil {
		return []*openfgav1.Userset{difference.GetBase(), difference.GetSubtract()}
	}
	if union := rewrite.GetUnion(); union != nil {
		return union.GetChild()
	}
	return rewrite.GetIntersection().GetChild()
}
