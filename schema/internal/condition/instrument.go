package condition

import (
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// CEL has no hook that runs between a call's operands and the call. So each operand of
// a costly call is wrapped in a probe, which passes the value on unchanged. The probe
// that runs last charges the meter. No caveat can spell these two names.
const (
	probeFunction = "@probe"
	meterVariable = "@meter"
)

// meteredCall is one place in an expression where the meter is charged.
type meteredCall struct {
	function string
	slot     int // in meter.firstOperands
	// hasSecondProbe is false if the call has one operand, or its second is the constant.
	hasSecondProbe bool
	constant       ref.Val
	// searchesSet means that CEL has turned the constant list of an "in" into a set.
	searchesSet bool
	// instructions is the size of a regular expression that CEL has compiled ahead, and otherwise 0.
	instructions int64
}

// probe evaluates one operand of a meteredCall.
type probe struct {
	interpreter.InterpretableV2
	call   *meteredCall
	second bool
}

func (p *probe) Eval(variables interpreter.Activation) ref.Val {
	return interpreter.EvalActivation(variables, p.Exec)
}

func (p *probe) Exec(frame *interpreter.ExecutionFrame) ref.Val {
	value := p.InterpretableV2.Exec(frame)
	found, _ := frame.ResolveName(meterVariable)
	m := found.(*meter)
	switch {
	case p.second:
		m.chargeCall(p.call, m.firstOperands[p.call.slot], value)
	case p.call.hasSecondProbe:
		m.firstOperands[p.call.slot] = value
	default:
		m.chargeCall(p.call, value, p.call.constant)
	}
	return value
}

// instrumented is a copy of a checked expression with probes in it. It serves to plan one program.
type instrumented struct {
	*ast.AST
	factory ast.ExprFactory
	nextID  int64
	probes  map[int64]*probe // by the id of their node
	slots   int
	// optimized says that CEL will prepare constant patterns and lists ahead.
	optimized bool
}

func instrument(checked *ast.AST, optimized bool) *instrumented {
	in := &instrumented{
		AST:       ast.Copy(checked),
		factory:   ast.NewExprFactory(),
		nextID:    ast.MaxID(checked),
		probes:    map[int64]*probe{},
		optimized: optimized,
	}
	ast.PostOrderVisit(in.Expr(), ast.NewExprVisitor(func(e ast.Expr) {
		switch kind := e.Kind(); kind {
		case ast.CallKind:
			in.meterCall(e)
		case ast.ComprehensionKind:
			// The condition runs once for each item, so no loop escapes the meter.
			in.wrap(e.AsComprehension().LoopCondition(), &probe{call: &meteredCall{}})
		case ast.MapKind:
			for _, entry := range e.AsMap().Entries() {
				in.meterKey(entry.AsMapEntry().Key())
			}
		default:
		}
	}))
	return in
}

// wrap turns the node e into a probe around what it was.
func (in *instrumented) wrap(e ast.Expr, p *probe) {
	in.nextID++
	inner := in.factory.NewUnspecifiedExpr(e.ID())
	inner.SetKindCase(e)
	// The checker's findings are filed by id, so the inner node keeps it.
	e.SetKindCase(in.factory.NewUnspecifiedExpr(0))
	e.RenumberIDs(func(int64) int64 { return in.nextID })
	e.SetKindCase(in.factory.NewCall(in.nextID, probeFunction, inner))
	in.probes[in.nextID] = p
}

// meterKey pays for hashing the key of a map.
func (in *instrumented) meterKey(key ast.Expr) {
	if key.Kind() != ast.LiteralKind && in.mayBeText(key) {
		in.wrap(key, &probe{call: &meteredCall{}})
	}
}

func (in *instrumented) meterCall(e ast.Expr) {
	function := e.AsCall().FunctionName()
	operands := operandsOf(e.AsCall())
	if function == operators.Index || function == operators.OptIndex {
		in.meterKey(operands[1])
		return
	}
	if !in.isCostly(function, operands) {
		return
	}
	call := &meteredCall{function: function, slot: in.slots, hasSecondProbe: len(operands) == 2}
	in.slots++
	for i, operand := range operands {
		in.wrap(operand, &probe{call: call, second: i == 1})
	}
}

func operandsOf(call ast.CallExpr) []ast.Expr {
	if call.IsMemberFunction() {
		return append([]ast.Expr{call.Target()}, call.Args()...)
	}
	return call.Args()
}

// isCostly reports whether the time of a call depends on the size of its operands.
func (in *instrumented) isCostly(function string, operands []ast.Expr) bool {
	switch function {
	case operators.LogicalAnd, operators.LogicalOr, operators.Conditional, operators.OptSelect, "or", "orValue":
		return false // these only choose a value, and CEL plans them in ways of their own
	case operators.In, isSubtreeOfName:
		return true
	case operators.Equals, operators.NotEquals:
		return in.mayBeLarge(operands[0]) && in.mayBeLarge(operands[1])
	}
	switch len(operands) {
	case 1:
		return in.mayBeText(operands[0])
	case 2:
		return in.mayBeText(operands[0]) || in.mayBeText(operands[1])
	}
	return false
}

func (in *instrumented) mayBeText(e ast.Expr) bool {
	kind := in.GetType(e.ID()).Kind()
	return kind == types.StringKind || kind == types.BytesKind || kind == types.DynKind
}

func (in *instrumented) mayBeLarge(e ast.Expr) bool {
	kind := in.GetType(e.ID()).Kind()
	return in.mayBeText(e) || kind == types.ListKind || kind == types.MapKind || kind == types.OpaqueKind
}

// planProbe is a CEL decorator that gives each probe its behaviour. It leaves some
// constants bare, so that CEL can still convert them, compile them or make sets of them ahead.
func (in *instrumented) planProbe(step interpreter.InterpretableV2) (interpreter.InterpretableV2, error) {
	node, isCall := step.(interpreter.InterpretableCall)
	if !isCall || node.Function() != probeFunction {
		return step, nil
	}
	p := in.probes[node.ID()]
	p.InterpretableV2 = node.Args()[0]
	constant, isConstant := p.InterpretableV2.(interpreter.InterpretableConst)
	switch {
	case isConstant && p.second:
		p.call.setConstant(constant.Value(), in.optimized)
		return constant, nil
	case isConstant && overloads.IsTypeConversionFunction(p.call.function):
		return constant, nil
	}
	return p, nil
}

func (c *meteredCall) setConstant(value ref.Val, optimized bool) {
	c.hasSecondProbe = false
	c.constant = value
	if !optimized {
		return
	}
	if pattern, isString := value.(types.String); isString && c.function == overloads.Matches {
		c.instructions = patternInstructions(string(pattern))
	}
	_, c.searchesSet = value.(traits.Lister)
}
