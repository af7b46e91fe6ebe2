// Package casbin turns a Casbin RBAC policy, with or without domains and
// denies, into a schema and tuples that give the same decisions.
package casbin

import (
	"encoding/csv"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/veto/veto/tuplestore"
)

// File is an input and the name to cite it by.
type File struct{ Name, Text string }

// rule is a p line, which has an action, or a g line, which has a role.
type rule struct {
	line                                  int
	subject, domain, object, action, role string
	deny                                  bool
}

// row is a line of a policy, split into fields.
type row struct {
	line   int
	fields []string
	err    error
}

// shape is what a model says about its policy lines.
type shape struct {
	domains, roles, denies bool
	// literal is set when the model is known to compare values as they are.
	literal bool
	// effects is set when the model is known to have an eft. Casbin then allows nothing by a line without one.
	effects bool
}

// delimiterOf finds the delimiter, which a spreadsheet may have changed, after a line's kind.
var delimiterOf = regexp.MustCompile(`^"?[pg]\d*"? *([,;\t])`)

func splitRows(text string) (rows []row) {
	for i, line := range strings.Split(text, "\n") {
		line = strings.TrimSpace(line)
		if content := strings.TrimLeft(line, "\",; \t"); content == "" || strings.HasPrefix(strings.TrimPrefix(line, `"`), "#") || i == 0 && strings.HasPrefix(line, "sep=") {
			continue
		}
		reader := csv.NewReader(strings.NewReader(line))
		if match := delimiterOf.FindStringSubmatch(line); match != nil {
			reader.Comma = rune(match[1][0])
		}
		reader.TrimLeadingSpace = reader.Comma != '\t' // which would swallow an empty cell
		fields, err := reader.Read()
		if syntax, ok := errors.AsType[*csv.ParseError](err); ok {
			err = syntax.Err
		}
		for i := range fields {
			fields[i] = strings.TrimSpace(fields[i])
		}
		// A spreadsheet pads every row to the widest.
		for len(fields) > 1 && fields[len(fields)-1] == "" {
			fields = fields[:len(fields)-1]
		}
		rows = append(rows, row{i + 1, fields, err})
	}
	return rows
}

func isEffect(field string) bool {
	return strings.EqualFold(field, "allow") || strings.EqualFold(field, "deny")
}

// guessShape goes by the first g line if there is one, because the fourth value
// of a p line may be an action or an effect.
func guessShape(rows []row) shape {
	for _, r := range rows {
		if r.err == nil && r.fields[0] == "g" {
			return shape{domains: len(r.fields) > 3, roles: true, denies: true}
		}
	}
	for _, r := range rows {
		if n := len(r.fields); r.err == nil && r.fields[0] == "p" {
			return shape{domains: n > 5 || n == 5 && !isEffect(r.fields[4]), denies: true}
		}
	}
	return shape{}
}

// patternSyntax finds what keyMatch, regexMatch, globMatch and ipMatch give a meaning to.
var patternSyntax = regexp.MustCompile(`[*?{(^$\\]|/:|^[0-9a-f.:]+[.:][0-9a-f]*/[0-9]+$`)

func (s shape) parse(r row) (rule, error) {
	if r.err != nil {
		return rule{}, r.err
	}
	out, kind, values := rule{line: r.line}, r.fields[0], r.fields[1:]
	var layout []*string
	var want string
	switch {
	case kind == "p" && s.domains:
		layout, want = []*string{&out.subject, &out.domain, &out.object, &out.action}, "p, subject, domain, object, action[, allow|deny]"
	case kind == "p":
		layout, want = []*string{&out.subject, &out.object, &out.action}, "p, subject, object, action[, allow|deny]"
	case kind == "g" && !s.roles:
		return out, errors.New("the model has no role_definition")
	case kind == "g" && s.domains:
		layout, want = []*string{&out.subject, &out.role, &out.domain}, "g, user, role, domain"
	case kind == "g":
		layout, want = []*string{&out.subject, &out.role}, "g, user, role"
	default:
		return out, fmt.Errorf("only p and g lines can be imported, not %q", kind)
	}
	if n := len(layout); kind == "p" && len(values) == n+1 && (values[n] == "allow" || values[n] == "deny") {
		out.deny, values = values[n] == "deny", values[:n]
	} else if kind == "p" && len(values) == n && s.effects {
		return out, errors.New("the model has an eft, and this line has none: end it with allow or deny")
	} else if kind == "p" && len(values) == n && isEffect(values[n-1]) && !s.literal {
		return out, fmt.Errorf("%q stands where the action belongs: want %q", values[n-1], want)
	}
	if len(values) != len(layout) {
		return out, fmt.Errorf("want %q", want)
	}
	if out.deny && !s.denies {
		return out, errors.New("the model's policy_effect ignores this deny")
	}
	for i, value := range values {
		*layout[i] = value
		// In a name, "|" is part of ids such as auth0|17. Elsewhere it is an alternative.
		alternatives := strings.Contains(value, "|") && (layout[i] == &out.object || layout[i] == &out.action)
		if !s.literal && (alternatives || patternSyntax.MatchString(value)) {
			return out, fmt.Errorf("%q looks like a pattern, and ids match exactly: list the values, or pass --model to show that it is literal", value)
		}
		if _, _, err := tuplestore.SplitObject("name:" + value); err != nil && (layout[i] != &out.action || value == "") {
			return out, fmt.Errorf("%q cannot be an id: %w", value, err)
		}
	}
	return out, nil
}
