package schema

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema/internal/condition"
	"github.com/veto/veto/schema/internal/syntax"
)

const (
	maxCaveatBytes  = 100_000
	maxCaveatCost   = 1_000_000
	maxContextBytes = 64 << 10
)

// Caveat is a named condition that a tuple can carry.
type Caveat struct {
	Name string

	parameters []parameter
	checked    *cel.Ast
	at         Position
	flaw       error // of a constant that cannot be evaluated
	// Following unknowns is slow, so it has a program of its own.
	whole   cel.Program
	partial func() (cel.Program, error)
}

type parameter struct {
	name string
	kind *condition.Type
	at   Position
	used bool
}

// ParseContext reads one JSON object as the context of a caveat. Numbers are
// kept exact, as json.Number. An empty text gives nil.
func ParseContext(json string) (map[string]any, error) { return condition.ParseContext(json) }

// Evaluate decides the caveat. A stored value wins over the request's, and keys
// that are not parameters are ignored. If absent parameters leave the answer
// open, holds is false and missing names them, sorted.
func (c *Caveat) Evaluate(stored, request map[string]any) (holds bool, missing []string, err error) {
	input := &arguments{c.parameters, make([]ref.Val, len(c.parameters))}
	var absent []*cel.AttributePatternType
	for i, p := range c.parameters {
		value, given := stored[p.name]
		if !given {
			value, given = request[p.name]
		}
		if given {
			if input.values[i], err = c.convert(p, value); err != nil {
				return false, nil, err
			}
		} else if p.used {
			absent, missing = append(absent, cel.AttributePattern(p.name)), append(missing, p.name)
		}
	}
	result, err := c.run(input, absent)
	if unknown, open := result.(*types.Unknown); open {
		return false, needed(unknown, missing), nil
	} else if err != nil {
		return false, nil, fmt.Errorf("caveat %q: %w", c.Name, err)
	} else if result.Type() != types.BoolType {
		return false, nil, fmt.Errorf("caveat %q: the result is %s, not bool", c.Name, result.Type().TypeName())
	}
	return result == types.True, nil, nil
}

func (c *Caveat) run(input cel.Activation, absent []*cel.AttributePatternType) (result ref.Val, err error) {
	program := c.whole
	if len(absent) > 0 {
		if program, err = c.partial(); err != nil {
			return nil, err
		}
		if input, err = cel.PartialVars(input, absent...); err != nil {
			return nil, err
		}
	}
	if result, _, err = program.Eval(input); err != nil && strings.Contains(err.Error(), "cost limit exceeded") {
		err = fmt.Errorf("the CEL cost limit of %d was exceeded", maxCaveatCost)
	}
	return result, err
}

// needed narrows the absent parameters to those that the answer waits for.
func needed(unknown *types.Unknown, absent []string) []string {
	var names []string
	for _, id := range unknown.IDs() {
		trails, _ := unknown.GetAttributeTrails(id)
		for _, trail := range trails {
			if slices.Contains(absent, trail.Variable()) {
				names = append(names, trail.Variable())
			}
		}
	}
	if len(names) == 0 {
		names = absent
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// CheckContext refuses context that could not be stored on a tuple: an unknown
// parameter, or a value of the wrong type. Parameters may be absent.
func (c *Caveat) CheckContext(stored map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		i := slices.IndexFunc(c.parameters, func(p parameter) bool { return p.name == name })
		if i < 0 {
			return fmt.Errorf("caveat %q has no parameter %.70q%s", c.Name, name, suggest.Hint(name, c.parameterNames()))
		}
		if _, err := c.convert(c.parameters[i], stored[name]); err != nil {
			return err
		}
	}
	return nil
}

func (c *Caveat) convert(p parameter, value any) (ref.Val, error) {
	converted, err := p.kind.Convert(value)
	if err != nil {
		return nil, fmt.Errorf("caveat %q: parameter %q: %w", c.Name, p.name, err)
	}
	return converted, nil
}

func (c *Caveat) parameterNames() []string {
	return lists.Map(c.parameters, func(p parameter) string { return p.name })
}

// arguments is a CEL activation that needs no map.
type arguments struct {
	parameters []parameter
	values     []ref.Val
}

func (a *arguments) Parent() cel.Activation { return nil }

func (a *arguments) ResolveName(name string) (any, bool) {
	for i := range a.parameters {
		if a.parameters[i].name == name {
			return a.values[i], a.values[i] != nil
		}
	}
	return nil, false
}

func (c *compiler) caveat(s *syntax.Statement) *Caveat {
	caveat, code, faults, seen := &Caveat{Name: s.Name.Value, at: position(s.Name.Pos)}, s.Caveat.Code, len(c.faults), map[string]bool{}
	for _, p := range s.Caveat.Parameters {
		if name := p.Name.Value; seen[name] {
			c.fail(p.Name, "duplicate parameter %q", name)
		} else if seen[name] = true; !celName.MatchString(name) {
			c.fail(p.Name, "invalid parameter name %.70q: use ASCII letters, digits and _, and do not start with a digit", name)
		}
		caveat.parameters = append(caveat.parameters, parameter{name: p.Name.Value, kind: c.parameterType(p.Type), at: position(p.Name.Pos)})
	}
	switch {
	case len(caveat.parameters) == 0:
		c.fail(s.Name, "caveat %q needs at least one parameter", caveat.Name)
	case len(code.Value) > maxCaveatBytes:
		c.fail(s.Name, "the expression of caveat %q is %d bytes, and the limit is %d", caveat.Name, len(code.Value), maxCaveatBytes)
	case strings.TrimSpace(code.Value) == "":
		c.fail(s.Name, "caveat %q has no expression", caveat.Name)
	case len(c.faults) == faults && !c.full():
		if err := c.program(caveat, code); err != nil {
			c.fail(s.Name, "caveat %q: %v", caveat.Name, err)
		}
	}
	return caveat
}

func (c *compiler) parameterType(t *syntax.Type) *condition.Type {
	kind, wanted := &condition.Type{Name: t.Name.Value}, 0
	if kind.Name == "list" || kind.Name == "map" {
		wanted = 1
	}
	switch {
	case !slices.Contains(condition.TypeNames(), kind.Name):
		c.fail(t.Name, "unknown parameter type %q%s", kind.Name, c.hint(kind.Name, condition.TypeNames))
	case len(t.Arguments) != wanted:
		c.fail(t.Name, "type %q takes %s", kind.Name, []string{"no type argument", "one type argument, as in " + kind.Name + "<string>"}[wanted])
	case wanted == 1:
		kind.Element = c.parameterType(t.Arguments[0])
	}
	return kind
}

var (
	celName    = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	undeclared = regexp.MustCompile(`^undeclared reference to '(\w+)'`)
)

// check type-checks the code, with uint parameters seen as CEL's uint or as its int.
func (c *Caveat) check(code string, unsigned bool) (*cel.Env, *cel.Issues, error) {
	env, err := condition.Environment(lists.Map(c.parameters, func(p parameter) cel.EnvOption {
		p.kind.SetUnsigned(unsigned)
		return cel.Variable(p.name, p.kind.CEL())
	}))
	if err != nil {
		return nil, nil, err
	}
	var issues *cel.Issues
	c.checked, issues = env.Compile(code)
	return env, issues, nil
}

func (c *compiler) program(caveat *Caveat, code syntax.Token) error {
	code.Value = syntax.CEL(code.Value)
	// SpiceDB's schemas compare a uint with 5, and plain CEL with 5u. Both compile.
	env, issues, err := caveat.check(code.Value, false)
	if err == nil && issues.Err() != nil && strings.Contains(issues.String(), "uint") {
		env, issues, err = caveat.check(code.Value, true)
	}
	if err != nil {
		return err
	} else if issues.Err() != nil {
		c.reportCEL(caveat, code, issues)
		return nil
	} else if result := caveat.checked.OutputType(); !result.IsExactType(cel.BoolType) {
		return errors.New("the expression must be of type bool, not " + result.String())
	}
	used := map[string]bool{}
	for _, reference := range caveat.checked.NativeRep().ReferenceMap() {
		used[reference.Name] = true
	}
	for i, p := range caveat.parameters {
		caveat.parameters[i].used = used[p.name]
	}
	var options []cel.ProgramOption
	// Counting cost is slow, and needless where no context could reach the limit.
	if estimate, err := env.EstimateCost(caveat.checked, largestContext{}); err != nil || estimate.Max > maxCaveatCost/10 {
		options = append(options, cel.CostLimit(maxCaveatCost))
	}
	caveat.partial = sync.OnceValues(func() (cel.Program, error) {
		return env.Program(caveat.checked, append(options, cel.EvalOptions(cel.OptPartialEval))...)
	})
	// Optimizing evaluates constants. One that fails is an error only for the checks that reach it.
	if caveat.whole, caveat.flaw = env.Program(caveat.checked, append(options, cel.EvalOptions(cel.OptOptimize))...); caveat.flaw != nil {
		caveat.whole, err = env.Program(caveat.checked, options...)
	}
	return err
}

// reportCEL moves CEL's errors to their place in the schema.
func (c *compiler) reportCEL(caveat *Caveat, code syntax.Token, issues *cel.Issues) {
	for _, issue := range issues.Errors() {
		at, message := position(code.Pos), strings.TrimSuffix(issue.Message, " (in container '')")
		if line := issue.Location.Line(); line > 1 {
			at.Line, at.Column = at.Line+line-1, 1
		}
		at.Column += max(issue.Location.Column(), 0)
		if match := undeclared.FindStringSubmatch(message); match != nil {
			message += suggest.Hint(match[1], append(caveat.parameterNames(), "in_cidr", "isSubtreeOf"))
		}
		c.add(at, "", "caveat %q: %.300s", caveat.Name, message)
	}
}

// largestContext tells CEL's cost estimate how large a parameter can be.
type largestContext struct{}

func (largestContext) EstimateSize(node cost.AstNode) *cost.SizeEstimate {
	if len(node.Path()) == 0 {
		return nil
	}
	return &cost.SizeEstimate{Max: maxContextBytes}
}

func (largestContext) EstimateCallCost(string, string, *cost.AstNode, []cost.AstNode) *cost.CallEstimate {
	return nil
}
