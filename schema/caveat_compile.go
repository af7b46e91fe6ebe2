package schema

import (
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/schema/internal/condition"
	"github.com/veto/veto/schema/internal/syntax"
)

const (
	maxCaveatBytes = 100_000
	maxParameters  = 1000
)

func (c *compiler) compileCaveat(caveat *Caveat, s *syntax.Statement) {
	faults := len(c.faults)
	c.compileParameters(caveat, s.Caveat.Parameters)
	name, code := caveat.Name, s.Caveat.Code
	switch {
	case len(caveat.parameters) == 0:
		c.fail(s.Name, "caveat %q needs at least one parameter", name)
	case len(caveat.parameters) > maxParameters:
		c.fail(s.Name, "caveat %q has %d parameters, and the limit is %d", name, len(caveat.parameters), maxParameters)
	case len(code.Value) > maxCaveatBytes:
		c.fail(s.Name, "the expression of caveat %q is %d bytes, and the limit is %d",
			name, len(code.Value), maxCaveatBytes)
	case strings.TrimSpace(code.Value) == "":
		c.fail(s.Name, "caveat %q has no expression", name)
	case len(c.faults) == faults && !c.full():
		c.compileProgram(caveat, code)
	}
}

func (c *compiler) compileParameters(caveat *Caveat, written []*syntax.Parameter) {
	seen := map[string]bool{}
	for _, p := range written {
		name := p.Name.Value
		if seen[name] {
			c.fail(p.Name, "duplicate parameter %q", name)
		} else if !isIdentifier(name) {
			c.fail(p.Name,
				"invalid parameter name %.70q: use ASCII letters, digits and _, and do not start with a digit", name)
		}
		seen[name] = true
		if p.Clock && p.Type.Name.Value != "timestamp" {
			c.fail(p.Type.Name, `only a parameter of type timestamp can be "= now()"`)
		}
		caveat.parameters = append(caveat.parameters, parameter{
			Parameter: condition.Parameter{Name: name, Type: c.parameterType(p.Type)},
			at:        position(p.Name.Pos),
			clock:     p.Clock,
		})
	}
}

func (c *compiler) parameterType(written *syntax.Type) *condition.Type {
	name := written.Name.Value
	t := &condition.Type{Name: name}
	hasElement := name == "list" || name == "map"
	switch {
	case !slices.Contains(condition.TypeNames(), name):
		c.fail(written.Name, "unknown parameter type %.70q%s", name, c.hint(name, condition.TypeNames))
	case hasElement && len(written.Arguments) != 1:
		c.fail(written.Name, "type %q takes one type argument, as in %[1]s<string>", name)
	case hasElement:
		t.Element = c.parameterType(written.Arguments[0])
	case len(written.Arguments) > 0:
		c.fail(written.Name, "type %q takes no type argument", name)
	}
	return t
}

func (c *compiler) compileProgram(caveat *Caveat, code syntax.Token) {
	caveat.code = syntax.CEL(code.Value)
	parameters := lists.Map(caveat.parameters, func(p parameter) condition.Parameter { return p.Parameter })
	afford := func(bytes int) bool { return c.spend(code, bytes/bytesPerPart) }
	program, err := condition.Compile(parameters, caveat.code, afford)
	if errors.Is(err, condition.ErrUnaffordable) {
		return // spend has reported it
	}
	var issues condition.Issues
	if errors.As(err, &issues) {
		c.reportIssues(caveat, position(code.Pos), issues)
		return
	}
	if err != nil {
		c.add(caveat.at, "", "caveat %q: %.300v", caveat.Name, err)
		return
	}
	caveat.program = program
	for i := range caveat.parameters {
		p := &caveat.parameters[i]
		p.used = program.Uses(i)
		caveat.readsClock = caveat.readsClock || p.used && p.clock
	}
}

var undeclaredReference = regexp.MustCompile(`^undeclared reference to '(\w+)'`)

// reportIssues moves CEL's errors to their place in the schema, where the code begins at start.
func (c *compiler) reportIssues(caveat *Caveat, start Position, issues condition.Issues) {
	for _, issue := range issues {
		at := start
		if line := issue.Location.Line(); line > 1 {
			at.Line += line - 1
			at.Column = 1
		}
		at.Column += max(issue.Location.Column(), 0)
		message := strings.TrimSuffix(issue.Message, " (in container '')")
		if match := undeclaredReference.FindStringSubmatch(message); match != nil {
			known := func() []string { return append(caveat.parameterNames(), "in_cidr", "isSubtreeOf") }
			message += c.hint(match[1], known)
		}
		c.add(at, "", "caveat %q: %.300s", caveat.Name, message)
	}
}
