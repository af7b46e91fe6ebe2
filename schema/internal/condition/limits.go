package condition

import (
	"errors"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
)

// What it takes to check and plan an expression, in the meter's steps.
const (
	stepsPerNode = 100
	// The checker tries every overload of a function.
	stepsPerCall = 800
	// For each node, the checker spells out its whole type once at every level of it.
	stepsPerTypeLevel = 20
)

var (
	errLargeTypes    = errors.New("the expression nests lists and maps too deeply to be checked")
	errLargePatterns = errors.New("its regular expressions are too large to be compiled")
)

// typeShape is an upper bound on the type of an expression, found before the checker
// runs. It matters because each ".map(x, {x: x})" doubles a type. A scalar is zero.
type typeShape struct{ size, depth int64 }

func (s typeShape) nested() typeShape { return typeShape{s.size + 1, s.depth + 1} }

func shapeOf(t *Type) typeShape {
	if t.Element == nil {
		return typeShape{}
	}
	return shapeOf(t.Element).nested()
}

// These functions give a type that is made of their operands' types: as it is, or one level deeper.
var (
	typePassers = map[string]bool{
		operators.Add: true, operators.Conditional: true, operators.Index: true, operators.OptIndex: true,
		"or": true, "orValue": true, "value": true, "first": true, "last": true, "unwrap": true, "unwrapOpt": true,
	}
	typeNesters = map[string]bool{
		operators.OptSelect: true, overloads.TypeConvertType: true,
		// The parser reads optional.of(x) as "of", and a macro writes the full name.
		"of": true, "optional.of": true, "ofNonZeroValue": true,
	}
)

// compileCost adds up the steps of compiling one parsed expression.
type compileCost struct {
	nodes, types, patterns int64
	variables              map[string]typeShape
}

// compileSteps prices the checking and planning of a parsed expression, and refuses one that would cost too much.
func compileSteps(parameters []Parameter, parsed *ast.AST) (int64, error) {
	c := compileCost{variables: map[string]typeShape{}}
	for _, p := range parameters {
		c.variables[p.Name] = shapeOf(p.Type)
	}
	c.visit(parsed.Expr())
	switch {
	case c.types > maxSteps:
		return 0, errLargeTypes
	case c.patterns > maxSteps:
		return 0, errLargePatterns
	}
	return c.nodes + c.types + c.patterns, nil
}

// visit counts the expressions, and returns a shape that covers all of their types.
func (c *compileCost) visit(expressions ...ast.Expr) typeShape {
	var all typeShape
	for _, e := range expressions {
		if c.types > maxSteps {
			return typeShape{}
		}
		shape := c.shape(e)
		c.nodes += stepsPerNode
		c.types += shape.size * shape.depth * stepsPerTypeLevel
		all = typeShape{all.size + shape.size, max(all.depth, shape.depth)}
	}
	return all
}

func (c *compileCost) shape(e ast.Expr) typeShape {
	var parts []ast.Expr
	switch kind := e.Kind(); kind {
	case ast.IdentKind:
		return c.variables[e.AsIdent()]
	case ast.SelectKind:
		return c.visit(e.AsSelect().Operand())
	case ast.CallKind:
		return c.callShape(e)
	case ast.ComprehensionKind:
		return c.loopShape(e.AsComprehension())
	case ast.ListKind:
		parts = e.AsList().Elements()
	case ast.MapKind:
		for _, entry := range e.AsMap().Entries() {
			parts = append(parts, entry.AsMapEntry().Key(), entry.AsMapEntry().Value())
		}
	case ast.StructKind:
		for _, field := range e.AsStruct().Fields() {
			parts = append(parts, field.AsStructField().Value())
		}
	case ast.LiteralKind, ast.UnspecifiedExprKind:
		return typeShape{}
	}
	return c.visit(parts...).nested()
}

func (c *compileCost) callShape(e ast.Expr) typeShape {
	c.nodes += stepsPerCall
	if pattern, isConstant := constantPattern(e); isConstant {
		c.patterns += patternParseSteps(pattern)
		if c.patterns <= maxSteps {
			c.patterns += patternInstructions(pattern) * stepsPerInstruction
		}
	}
	operands := c.visit(operandsOf(e.AsCall())...)
	switch function := e.AsCall().FunctionName(); {
	case typePassers[function]:
		return operands
	case typeNesters[function]:
		return operands.nested()
	}
	return typeShape{}
}

func (c *compileCost) loopShape(loop ast.ComprehensionExpr) typeShape {
	item, accumulator := loop.IterVar(), loop.AccuVar()
	outerItem, outerAccumulator := c.variables[item], c.variables[accumulator]
	items, initial := c.visit(loop.IterRange()), c.visit(loop.AccuInit())
	c.variables[item] = items
	c.variables[accumulator] = initial
	c.visit(loop.LoopCondition())
	shape := c.visit(loop.LoopStep(), loop.Result())
	c.variables[item] = outerItem
	c.variables[accumulator] = outerAccumulator
	return shape
}

// constantPattern returns the pattern of a call of "matches", if it is a literal or the conversion of one.
func constantPattern(e ast.Expr) (string, bool) {
	if e.Kind() != ast.CallKind || e.AsCall().FunctionName() != overloads.Matches || len(e.AsCall().Args()) == 0 {
		return "", false
	}
	args := e.AsCall().Args()
	pattern := args[len(args)-1]
	for pattern.Kind() == ast.CallKind && len(pattern.AsCall().Args()) == 1 {
		pattern = pattern.AsCall().Args()[0]
	}
	switch text := pattern.AsLiteral().(type) {
	case types.String:
		return string(text), true
	case types.Bytes:
		return string(text), true
	}
	return "", false
}
