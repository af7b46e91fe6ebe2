package condition

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/cost"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"github.com/veto/veto/internal/lists"
)

const (
	maxCost             = 1_000_000
	maxContextBytes     = 64 << 10
	bytesPerCompileStep = 4
)

var errCostLimit = fmt.Errorf("the CEL cost limit of %d was exceeded", maxCost)

// ErrUnaffordable is Compile's error when its caller has said no.
var ErrUnaffordable = errors.New("the expression is too large")

// Parameter is an input of a Program.
type Parameter struct {
	Name string
	Type *Type
}

// Issues is what CEL's parser or type checker found wrong, each at its place in the code.
type Issues []*cel.Error

func (i Issues) Error() string { return i[0].Message }

// Program is a compiled CEL expression of type bool. It is safe for concurrent use.
type Program struct {
	parameters []Parameter
	indexes    map[string]int // of the parameters, by name
	used       []bool
	checked    *cel.Ast
	// complete runs when no parameter is absent. Following unknowns is slow, so that has a program of its own.
	complete      cel.Program
	partial       func() (cel.Program, error)
	constantError error
	slots         int // that a meter needs
}

// Compile checks the code and prepares it. Before the costly part it asks afford whether
// it may take about so many bytes. The error is Issues if the fault has a place in the code.
func Compile(parameters []Parameter, code string, afford func(bytes int) bool) (*Program, error) {
	parsed, err := parse(code)
	if err != nil {
		return nil, err
	}
	steps, err := compileSteps(parameters, parsed.NativeRep())
	if err != nil {
		return nil, err
	}
	if !afford(int(steps) * bytesPerCompileStep) {
		return nil, ErrUnaffordable
	}
	// SpiceDB's schemas compare a uint with 5, and plain CEL with 5u. Both compile.
	env, checked, err := check(parameters, parsed, false)
	if mentionsUint(err) {
		env, checked, err = check(parameters, parsed, true)
	}
	if err != nil {
		return nil, err
	}
	if result := checked.OutputType(); !result.IsExactType(cel.BoolType) {
		return nil, fmt.Errorf("the expression must be of type bool, not %s", result)
	}
	p := &Program{
		parameters: parameters,
		indexes:    make(map[string]int, len(parameters)),
		used:       make([]bool, len(parameters)),
		checked:    checked,
	}
	for i, parameter := range parameters {
		p.indexes[parameter.Name] = i
	}
	for _, reference := range checked.NativeRep().ReferenceMap() {
		if i, found := p.indexes[reference.Name]; found {
			p.used[i] = true
		}
	}
	return p, p.plan(env)
}

func parse(code string) (*cel.Ast, error) {
	env, err := baseEnvironment()
	if err != nil {
		return nil, err
	}
	parsed, issues := env.Parse(code)
	if issues.Err() != nil {
		return nil, Issues(issues.Errors())
	}
	return parsed, nil
}

// check type-checks the code, with uint parameters seen as CEL's uint or as its int.
func check(parameters []Parameter, parsed *cel.Ast, unsigned bool) (*cel.Env, *cel.Ast, error) {
	variables := make([]cel.EnvOption, len(parameters))
	for i, parameter := range parameters {
		parameter.Type.setUnsigned(unsigned)
		variables[i] = cel.Variable(parameter.Name, parameter.Type.celType())
	}
	env, err := environment(variables)
	if err != nil {
		return nil, nil, err
	}
	checked, issues := env.Check(parsed)
	if issues.Err() != nil {
		return nil, nil, Issues(issues.Errors())
	}
	return env, checked, nil
}

func mentionsUint(err error) bool {
	var issues Issues
	return errors.As(err, &issues) &&
		slices.ContainsFunc(issues, func(issue *cel.Error) bool { return strings.Contains(issue.Message, "uint") })
}

func (p *Program) plan(env *cel.Env) error {
	var options []cel.ProgramOption
	// Counting cost is slow, and needless where no context could reach the limit.
	estimate, err := env.EstimateCost(p.checked, largestContext{})
	if err != nil || estimate.Max > maxCost/10 {
		options = append(options, cel.CostLimit(maxCost))
	}
	plan := func(option cel.EvalOption) (cel.Program, *instrumented, error) {
		in := instrument(p.checked.NativeRep(), option == cel.OptOptimize)
		all := append(slices.Clip(options), cel.EvalOptions(option), cel.CustomDecoratorV2(in.planProbe))
		program, err := env.PlanProgram(in.AST, all...)
		return program, in, err
	}
	p.partial = sync.OnceValues(func() (cel.Program, error) {
		program, _, err := plan(cel.OptPartialEval)
		return program, err
	})
	// Optimizing evaluates constants. One that fails is an error only for the checks that reach it.
	program, in, err := plan(cel.OptOptimize)
	if err != nil {
		p.constantError = err
		program, in, err = plan(0)
	}
	p.complete, p.slots = program, in.slots
	return err
}

// Index returns the place of the named parameter.
func (p *Program) Index(name string) (int, bool) {
	i, found := p.indexes[name]
	return i, found
}

// Uses reports whether the expression names parameter i.
func (p *Program) Uses(i int) bool { return p.used[i] }

// ConstantError is set if the expression holds a constant that cannot be evaluated.
func (p *Program) ConstantError() error { return p.constantError }

// String returns the expression without its layout and comments.
func (p *Program) String() string {
	if text, err := cel.AstToString(p.checked); err == nil {
		return text
	}
	return p.checked.Source().Content()
}

// Run evaluates the program with one value for each parameter, nil where it is absent.
// If absent parameters leave the answer open, missing names them, sorted.
func (p *Program) Run(ctx context.Context, values []ref.Val) (holds bool, missing []string, err error) {
	var absent []string
	for i, value := range values {
		if value == nil && p.used[i] {
			absent = append(absent, p.parameters[i].Name)
		}
	}
	input := &arguments{program: p, values: values, meter: meter{ctx: ctx, firstOperands: make([]ref.Val, p.slots)}}
	result, err := p.eval(input, absent)
	if input.meter.err != nil {
		return false, nil, input.meter.err
	}
	if unknown, open := result.(*types.Unknown); open {
		return false, neededOf(absent, unknown), nil
	}
	switch {
	case err != nil && strings.Contains(err.Error(), "cost limit exceeded"):
		return false, nil, errCostLimit
	case err != nil:
		return false, nil, err
	case result.Type() != types.BoolType:
		return false, nil, fmt.Errorf("the result is %s, not bool", result.Type().TypeName())
	}
	return result == types.True, nil, nil
}

func (p *Program) eval(input *arguments, absent []string) (ref.Val, error) {
	if len(absent) == 0 {
		result, _, err := p.complete.Eval(input)
		return result, err
	}
	program, err := p.partial()
	if err != nil {
		return nil, err
	}
	partialInput, err := cel.PartialVars(input, lists.Map(absent, cel.AttributePattern)...)
	if err != nil {
		return nil, err
	}
	result, _, err := program.Eval(partialInput)
	return result, err
}

// neededOf narrows the absent parameters to those that the answer waits for.
func neededOf(absent []string, unknown *types.Unknown) []string {
	awaited := map[string]bool{}
	for _, id := range unknown.IDs() {
		trails, _ := unknown.GetAttributeTrails(id)
		for _, trail := range trails {
			awaited[trail.Variable()] = true
		}
	}
	needed := slices.DeleteFunc(slices.Clone(absent), func(name string) bool { return !awaited[name] })
	if len(needed) == 0 {
		needed = absent
	}
	slices.Sort(needed)
	return needed
}

// arguments is the CEL activation of one run.
type arguments struct {
	program *Program
	values  []ref.Val
	meter   meter
}

func (a *arguments) Parent() cel.Activation { return nil }

func (a *arguments) ResolveName(name string) (any, bool) {
	if name == meterVariable {
		return &a.meter, true
	}
	i, found := a.program.indexes[name]
	if !found || a.values[i] == nil {
		return nil, false
	}
	return a.values[i], true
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
