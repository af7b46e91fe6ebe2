// Package casbin turns a Casbin RBAC policy, with or without domains and
// denies, into a schema and tuples that give the same decisions.
package casbin

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/tuple"
)

// File is an input and the name to cite it by.
type File struct{ Name, Text string }

// column is what one value of a policy line stands for.
type column string

const (
	subjectColumn column = "subject"
	domainColumn  column = "domain"
	objectColumn  column = "object"
	actionColumn  column = "action"
	roleColumn    column = "role"
)

// rule is a p line, which has an action, or a g line, which has a role.
type rule struct {
	line                 int
	subject, domain      string
	object, action, role string
	isDeny               bool
}

// row is a line of a policy, split into fields.
type row struct {
	line   int
	fields []string
	err    error
}

// layout is what a model says about its policy's lines, or what is assumed without one.
type layout struct {
	// columns are those of a p line, without its effect.
	columns  []column
	hasRoles bool
	// honoursDenies is set if a deny beats every allow.
	honoursDenies bool
	// isLiteral is set when the model is known to compare values as they are.
	isLiteral bool
	// needsEffect is set when the model is known to have an eft. Casbin then allows nothing by a line without one.
	needsEffect bool
}

var (
	plainColumns  = []column{subjectColumn, objectColumn, actionColumn}
	domainColumns = []column{subjectColumn, domainColumn, objectColumn, actionColumn}

	// delimiterAfterKind finds the delimiter, which a spreadsheet may have changed.
	delimiterAfterKind = regexp.MustCompile(`^"?[pg]\d*"? *([,;\t])`)
)

func splitRows(text string) []row {
	var rows []row
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		isEmpty := strings.TrimLeft(line, "\",; \t") == ""
		isComment := strings.HasPrefix(strings.TrimPrefix(line, `"`), "#")
		isExcelHint := i == 0 && strings.HasPrefix(line, "sep=")
		if !isEmpty && !isComment && !isExcelHint {
			fields, err := splitFields(line)
			rows = append(rows, row{line: i + 1, fields: fields, err: err})
		}
	}
	return rows
}

func splitFields(line string) ([]string, error) {
	reader := csv.NewReader(strings.NewReader(line))
	if match := delimiterAfterKind.FindStringSubmatch(line); match != nil {
		reader.Comma = rune(match[1][0])
	}
	reader.TrimLeadingSpace = reader.Comma != '\t' // trimming a tab would swallow an empty cell
	fields, err := reader.Read()
	if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
		return nil, syntax.Err // without its line, which is always 1
	}
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	// A spreadsheet pads every row to the widest.
	for len(fields) > 1 && fields[len(fields)-1] == "" {
		fields = fields[:len(fields)-1]
	}
	return fields, err
}

func isEffect(field string) bool {
	return strings.EqualFold(field, "allow") || strings.EqualFold(field, "deny")
}

// assumeLayout goes by the first g line if there is one, because the fourth value
// of a p line may be an action or an effect. It also returns the line that it went by.
func assumeLayout(rows []row) (assumed layout, line int) {
	first := func(kind string) int {
		return slices.IndexFunc(rows, func(r row) bool { return r.err == nil && r.fields[0] == kind })
	}
	assumed = layout{columns: plainColumns, honoursDenies: true}
	hasDomains := false
	if i := first("g"); i >= 0 {
		assumed.hasRoles = true
		hasDomains = len(rows[i].fields) > 3
		line = rows[i].line
	} else if i := first("p"); i >= 0 {
		fields := rows[i].fields
		hasDomains = len(fields) > 5 || len(fields) == 5 && !isEffect(fields[4])
		line = rows[i].line
	}
	if hasDomains {
		assumed.columns = domainColumns
	}
	return assumed, line
}

func (l layout) hasDomains() bool { return slices.Contains(l.columns, domainColumn) }

// policyForm describes a p line for messages.
func (l layout) policyForm() string {
	form := "p"
	for _, name := range l.columns {
		form += ", " + string(name)
	}
	return form + "[, allow|deny]"
}

// parse reads one line. With exact it takes ids that look damaged too.
func (l layout) parse(r row, exact bool) (rule, error) {
	if r.err != nil {
		return rule{}, r.err
	}
	kind, values := r.fields[0], r.fields[1:]
	parsed := rule{line: r.line}
	var columns []column
	var form string
	switch {
	case kind == "p":
		columns, form = l.columns, l.policyForm()
		var err error
		if values, parsed.isDeny, err = l.cutEffect(values); err != nil {
			return rule{}, err
		}
	case kind != "g":
		return rule{}, fmt.Errorf("only p and g lines can be imported, not %q", kind)
	case !l.hasRoles:
		return rule{}, errors.New("the model has no role_definition")
	case l.hasDomains():
		columns, form = []column{subjectColumn, roleColumn, domainColumn}, "g, user, role, domain"
	default:
		columns, form = []column{subjectColumn, roleColumn}, "g, user, role"
	}
	if len(values) != len(columns) {
		return rule{}, fmt.Errorf("want %q", form)
	}
	for i, value := range values {
		if err := l.checkValue(columns[i], value, exact); err != nil {
			return rule{}, err
		}
		parsed.set(columns[i], value)
	}
	return parsed, nil
}

func (r *rule) set(name column, value string) {
	switch name {
	case subjectColumn:
		r.subject = value
	case domainColumn:
		r.domain = value
	case objectColumn:
		r.object = value
	case actionColumn:
		r.action = value
	case roleColumn:
		r.role = value
	}
}

// cutEffect takes "allow" or "deny" off the end of a p line's values.
func (l layout) cutEffect(values []string) (rest []string, isDeny bool, err error) {
	count := len(l.columns)
	switch {
	case len(values) == count+1 && values[count] == "deny" && !l.honoursDenies:
		return nil, false, errors.New("the model's policy_effect ignores this deny")
	case len(values) == count+1 && (values[count] == "allow" || values[count] == "deny"):
		return values[:count], values[count] == "deny", nil
	case len(values) == count && l.needsEffect:
		return nil, false, errors.New("the model has an eft, and this line has none: end it with allow or deny")
	case len(values) == count && isEffect(values[count-1]) && !l.isLiteral:
		return nil, false, fmt.Errorf("%q stands where the action belongs: want %q", values[count-1], l.policyForm())
	}
	return values, false, nil
}

// patternSyntax finds what keyMatch, regexMatch, globMatch and ipMatch give a meaning to.
var patternSyntax = regexp.MustCompile(`[*?{(^$\\]|/:|^[0-9a-f.:]+[.:][0-9a-f]*/[0-9]+$`)

func (l layout) checkValue(name column, value string, exact bool) error {
	// In a subject, "|" is part of ids such as auth0|17. Elsewhere it separates alternatives.
	hasAlternatives := strings.Contains(value, "|") && (name == objectColumn || name == actionColumn)
	if !l.isLiteral && (hasAlternatives || patternSyntax.MatchString(value)) {
		return fmt.Errorf("%q looks like a pattern, and ids match exactly: "+
			"list the values, or pass --model to show that it is literal", value)
	}
	if name == actionColumn && value != "" {
		return nil // it becomes a permission, and not an id
	}
	object := string(name) + ":" + value
	if _, _, err := tuple.SplitObject(object); err != nil {
		return fmt.Errorf("%q cannot be an id: %w", value, err)
	}
	if exact {
		return nil
	}
	return tupletext.CheckID(object)
}
