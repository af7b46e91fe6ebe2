package validation

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/schema"
)

// Coverage is how much of one schema its tests decide.
type Coverage struct {
	Schema  string `json:"schema"`
	Decided int    `json:"decided"`
	Total   int    `json:"total"`
	// Gaps holds the largest parts that are not decided.
	Gaps []*Fault `json:"gaps"`
}

// measureCoverage takes each permission and branch out of the files' schemas in
// turn, and sees whether a test that passed now fails. It changes each schema
// while it runs, so nothing else may be using them.
func measureCoverage(ctx context.Context, files []*file) []*Coverage {
	var meters []*coverageMeter
	bySchema := map[string]*coverageMeter{}
	for _, f := range files {
		meter := bySchema[f.schemaPath]
		if meter == nil {
			meter = &coverageMeter{schema: f.schema, coverage: &Coverage{Schema: f.schemaPath, Gaps: []*Fault{}}}
			bySchema[f.schemaPath] = meter
			meters = append(meters, meter)
		}
		meter.addPassingTests(ctx, f.scenarios)
	}
	var all []*Coverage
	for _, meter := range meters {
		for _, p := range partsOf(meter.schema) {
			meter.measure(ctx, p, true)
		}
		all = append(all, meter.coverage)
	}
	return all
}

// coverageMeter measures one schema against the tests of all the files that share it.
type coverageMeter struct {
	schema    *schema.Schema
	scenarios []*scenario
	coverage  *Coverage
}

func (m *coverageMeter) addPassingTests(ctx context.Context, scenarios []*scenario) {
	for _, s := range scenarios {
		w, err := s.open(m.schema)
		if err != nil {
			continue
		}
		passing := *s
		// A write is tried under the schema's text, which taking out a part does not change.
		passing.tests = slices.DeleteFunc(slices.Clone(s.tests), func(t test) bool { return t.isWrite || t.fails(ctx, w) })
		if len(passing.tests) > 0 {
			m.scenarios = append(m.scenarios, &passing)
		}
	}
}

func (t test) fails(ctx context.Context, w *world) bool {
	got, err := t.ask(ctx, w)
	return err != nil || got.text != t.expected
}

// measure counts a part and its branches. Within a part that is not decided, nothing is tried or listed.
func (m *coverageMeter) measure(ctx context.Context, p *part, parentIsDecided bool) {
	isDecided := parentIsDecided && ctx.Err() == nil && m.someTestFailsWithout(ctx, p)
	m.coverage.Total++
	if isDecided {
		m.coverage.Decided++
	} else if parentIsDecided {
		gap := &Fault{File: p.position.File, Line: p.position.Line, Message: "no test decides " + p.name}
		m.coverage.Gaps = append(m.coverage.Gaps, gap)
	}
	for _, branch := range p.branches {
		m.measure(ctx, branch, isDecided)
	}
}

func (m *coverageMeter) someTestFailsWithout(ctx context.Context, p *part) bool {
	p.swap()
	defer p.swap()
	for _, s := range m.scenarios {
		w, err := s.open(m.schema)
		if err == nil && slices.ContainsFunc(s.tests, func(t test) bool { return t.fails(ctx, w) }) {
			return true
		}
	}
	return false
}

// part is a piece of a schema that can be taken out by replacing expressions.
type part struct {
	name         string
	position     schema.Position
	replacements map[*schema.Expr]schema.Expr
	branches     []*part
}

func newPart(name string, position schema.Position) *part {
	return &part{name: name, position: position, replacements: map[*schema.Expr]schema.Expr{}}
}

// swap takes the part out of its schema, or puts it back.
func (p *part) swap() {
	for expression, replacement := range p.replacements {
		p.replacements[expression] = *expression
		*expression = replacement
	}
}

// nobody is the expression "nil".
var nobody = schema.Expr{Op: schema.OpNil}

// partsOf returns a part for each capability and permission.
func partsOf(compiled *schema.Schema) []*part {
	var parts []*part
	for _, definition := range compiled.Definitions {
		for _, relation := range definition.Relations {
			if relation.Capability != nil && relation.Level == 0 {
				parts = append(parts, capabilityPart(definition, relation.Capability))
			} else if len(relation.Subjects) == 0 {
				parts = append(parts, expressionPart(relation, relation.Expr, nobody))
			}
		}
	}
	return parts
}

func expressionPart(permission *schema.Relation, expression *schema.Expr, replacement schema.Expr) *part {
	p := newPart(fmt.Sprintf("the branch %q of %s", expression, permission), expression.Position)
	if expression == permission.Expr {
		p = newPart("the permission "+permission.String(), permission.Position)
	}
	p.replacements[expression] = replacement
	for i, operand := range expression.Operands {
		if operand.Op == schema.OpNil {
			continue
		}
		replacement := nobody
		if expression.Op == schema.OpIntersection {
			// "a & b" without a is "b & b".
			replacement = *expression.Operands[(i+1)%len(expression.Operands)]
		}
		p.branches = append(p.branches, expressionPart(permission, operand, replacement))
	}
	return p
}

// capabilityPart has a branch for the capability's own grants, its own deny, and each of its sources.
// A source stands in the expression of every level, so its branch replaces them all.
func capabilityPart(definition *schema.Definition, capability *schema.Capability) *part {
	title := definition.Name + "#" + capability.Name
	whole := newPart("the capability "+title, capability.Deny.Position)
	branches := map[string]*part{}
	var visit func(expression *schema.Expr)
	visit = func(expression *schema.Expr) {
		for _, operand := range expression.Operands {
			visit(operand)
		}
		name := branchName(capability, expression)
		if name == "" {
			return
		}
		if branches[name] == nil {
			branches[name] = newPart(name+" of "+title, expression.Position)
			whole.branches = append(whole.branches, branches[name])
		}
		branches[name].replacements[expression] = nobody
		whole.replacements[expression] = nobody
	}
	visit(capability.Deny.Expr)
	for _, level := range capability.Levels {
		visit(level.Expr)
	}
	return whole
}

// branchName returns "" for an expression that only joins others, or that subtracts the capability's own deny.
func branchName(capability *schema.Capability, expression *schema.Expr) string {
	switch {
	case expression.Relation == nil, expression.Op == schema.OpRef && expression.Relation == capability.Deny:
		return ""
	case expression.Relation == capability.Deny:
		return "a direct deny"
	case expression.Op == schema.OpStored:
		return "a direct grant"
	}
	source, _, _ := strings.Cut(expression.String(), ".")
	return fmt.Sprintf("the source %q", source)
}
