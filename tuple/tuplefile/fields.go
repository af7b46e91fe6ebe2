package tuplefile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/tuple"
)

// field is what a column, or a member of a JSON object, holds.
type field int

const (
	resource field = iota
	relation
	subject
	startsAt
	expiresAt
	condition
	// The rest hold a part of one of those.
	resourceType
	resourceID
	subjectType
	subjectID
	subjectRelation
	conditionContext
	fieldCount

	unknownField field = -1
	ignoredField field = -2 // by Options.IgnoreColumns
)

var (
	fieldNames = []string{
		resource: "resource", relation: "relation", subject: "subject",
		startsAt: "starts_at", expiresAt: "expires_at", condition: "condition",
		resourceType: "resource_type", resourceID: "resource_id",
		subjectType: "subject_type", subjectID: "subject_id", subjectRelation: "subject_relation",
		conditionContext: "condition_context",
	}
	// mainFieldNames are the columns of an export.
	mainFieldNames = fieldNames[:condition+1]

	// ownNames and otherNames are keyed by folded name. The others are OpenFGA's and SpiceDB's.
	ownNames = map[string]field{
		"resource": resource, "relation": relation, "subject": subject,
		"startsat": startsAt, "expiresat": expiresAt, "condition": condition,
	}
	otherNames = map[string]field{
		"object": resource, "user": subject,
		"resourcetype": resourceType, "objecttype": resourceType, "resourceid": resourceID, "objectid": resourceID,
		"subjecttype": subjectType, "usertype": subjectType, "subjectid": subjectID, "userid": subjectID,
		"subjectrelation": subjectRelation, "userrelation": subjectRelation,
		"conditionname": condition, "caveatname": condition, "optionalcaveat": condition,
		"conditioncontext": conditionContext, "caveatcontext": conditionContext,
		"optionalexpiresat": expiresAt,
	}

	wordSeparators = strings.NewReplacer("_", "", "-", "", " ", "", "\u00a0", "")
)

func (f field) String() string { return fieldNames[f] }

// fold makes "Starts At", "starts_at" and "startsAt" one name.
func fold(name string) string {
	if _, isFolded := ownNames[name]; isFolded {
		return name
	}
	return wordSeparators.Replace(strings.ToLower(strings.TrimSpace(name)))
}

// columnNames holds what Options says about columns, by folded name.
type columnNames map[string]field

func newColumnNames(options Options) (columnNames, error) {
	names := columnNames{}
	for name, fieldName := range options.Columns {
		field := columnNames(nil).fieldOf(fieldName)
		if field == unknownField {
			hint := cmp.Or(suggest.Hint(fieldName, fieldNames), ": the fields are "+strings.Join(fieldNames, ", "))
			return nil, fmt.Errorf("--column %s=%s: unknown field%s", name, fieldName, hint)
		}
		names[fold(name)] = field
	}
	for _, name := range options.IgnoreColumns {
		if field, given := names[fold(name)]; given && field != ignoredField {
			return nil, fmt.Errorf("the column %q is given to both --column and --ignore-column", name)
		}
		names[fold(name)] = ignoredField
	}
	return names, nil
}

// fieldOf returns the field that a name stands for.
func (n columnNames) fieldOf(name string) field {
	name = fold(name)
	for _, names := range [...]map[string]field{n, ownNames, otherNames} {
		if field, ok := names[name]; ok {
			return field
		}
	}
	return unknownField
}

// values holds the text of each field of one row.
type values [fieldCount]string

// Databases write these for a row that has no condition.
var noCondition = []string{"NULL", `\N`}

// row builds the tuple, and leaves its times as text.
func (v *values) row(exact bool, rename func(tuple.Tuple) tuple.Tuple) row {
	for i := range v {
		v[i] = strings.TrimSpace(v[i])
	}
	parsed, err := v.tuple(exact)
	if err != nil {
		return row{err: err}
	}
	if rename != nil {
		parsed = rename(parsed)
	}
	draft := tupletext.Draft{Tuple: parsed.Canonical(), StartsAt: v[startsAt], ExpiresAt: v[expiresAt]}
	return row{Draft: draft, exact: exact, err: parsed.Validate()}
}

func (v *values) tuple(exact bool) (tuple.Tuple, error) {
	var parsed tuple.Tuple
	var err error
	if parsed.Resource, err = v.object(resource, resourceType, resourceID); err != nil {
		return tuple.Tuple{}, err
	}
	if v[relation] == "" {
		return tuple.Tuple{}, errors.New("the relation is missing")
	}
	parsed.Relation = v[relation]
	if parsed.Subject, err = v.object(subject, subjectType, subjectID); err != nil {
		return tuple.Tuple{}, err
	}
	for _, optional := range [...]field{subjectRelation, condition, conditionContext} {
		if !exact && slices.Contains(noCondition, v[optional]) {
			v[optional] = ""
		}
	}
	if v[subjectRelation] != "" {
		parsed.Subject += "#" + v[subjectRelation]
	}
	if parsed.Caveat, parsed.Context, err = v.condition(); err != nil {
		return tuple.Tuple{}, err
	}
	return parsed, nil
}

// object returns type:id, from one field or from two.
func (v *values) object(whole, typ, id field) (string, error) {
	switch {
	case v[typ] == "" && v[id] == "" && v[whole] == "":
		return "", fmt.Errorf("the %s is missing", whole)
	case v[typ] == "" && v[id] == "":
		return v[whole], nil
	case v[whole] != "":
		return "", fmt.Errorf("the %s is given both whole and in parts", whole)
	case v[typ] == "":
		return "", fmt.Errorf("the %s is missing", typ)
	case v[id] == "":
		return "", fmt.Errorf("the %s is missing", id)
	}
	return v[typ] + ":" + v[id], nil
}

// condition reads name or name:{context}, in brackets or not. The context may have a field of its own.
func (v *values) condition() (caveat, context string, err error) {
	text := v[condition]
	if text == "" {
		return "", v[conditionContext], nil
	}
	if text[0] == '[' && text[len(text)-1] == ']' {
		text = text[1 : len(text)-1]
	}
	caveat, context, hasContext := strings.Cut(text, ":")
	caveat = strings.TrimSpace(caveat)
	if caveat == "" || strings.Contains(caveat, "{") || hasContext && context == "" {
		return "", "", fmt.Errorf(`the condition %.200q is neither a name nor name:{"a": "JSON object"}`, text)
	}
	if hasContext && v[conditionContext] != "" {
		return "", "", errors.New("the condition's context is given twice")
	}
	return caveat, context + v[conditionContext], nil
}
