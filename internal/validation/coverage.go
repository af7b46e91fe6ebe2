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

// part is a piece of a schema that can be taken out by replacing expressions.
type part struct {
	name     string
	at       schema.Position
	replace  map[*schema.Expr]schema.Expr
	branches []*part
}

// measure takes each permission and branch out of the files' schemas in turn, and
// sees whether a test that passed now fails. It changes each schema while it
// runs, so nothing else may be using them.
func measure(ctx context.Context, files []*file) []*Coverage {
	var all []*Coverage
	for i, first := range files {
		shares := func(f *file) bool { return f.schemaPath == first.schemaPath }
		if slices.IndexFunc(files, shares) < i {
			continue
		}
		m := mutation{schema: first.schema, Coverage: &Coverage{Schema: first.schemaPath, Gaps: []*Fault{}}}
		for _, f := range files {
			if shares(f) {
				m.keepPassing(ctx, f.scenarios)
			}
		}
		for _, d := range m.schema.Definitions {
			for _, r := range d.Relations {
				if r.Capability != nil && r.Level == 0 {
					m.try(ctx, capabilityPart(d, r.Capability), true)
				} else if len(r.Subjects) == 0 {
					m.try(ctx, expressionPart(r, r.Expr, schema.Expr{}), true)
				}
			}
		}
		all = append(all, m.Coverage)
	}
	return all
}

type mutation struct {
	*Coverage
	schema    *schema.Schema
	scenarios []*scenario
}

func (m *mutation) keepPassing(ctx context.Context, scenarios []*scenario) {
	for _, s := range scenarios {
		if w, err := s.open(m.schema); err == nil {
			passing := *s
			passing.tests = slices.DeleteFunc(slices.Clone(s.tests), func(t test) bool { return t.fails(ctx, w) })
			m.scenarios = append(m.scenarios, &passing)
		}
	}
}

func (t test) fails(ctx context.Context, w *world) bool {
	got, err := t.ask(ctx, w)
	return err != nil || got.text != t.expected
}

// try counts a part and its branches. Within an undecided part nothing is tried or listed.
func (m *mutation) try(ctx context.Context, p *part, outerDecided bool) {
	decided := outerDecided && ctx.Err() == nil && m.noticed(ctx, p)
	if m.Total++; decided {
		m.Decided++
	} else if outerDecided {
		m.Gaps = append(m.Gaps, &Fault{File: p.at.File, Line: p.at.Line, Message: "no test decides " + p.name})
	}
	for _, branch := range p.branches {
		m.try(ctx, branch, decided)
	}
}

func (m *mutation) noticed(ctx context.Context, p *part) bool {
	swap := func() {
		for e, other := range p.replace {
			*e, p.replace[e] = other, *e
		}
	}
	swap()
	defer swap()
	return slices.ContainsFunc(m.scenarios, func(s *scenario) bool {
		if len(s.tests) == 0 {
			return false
		}
		w, err := s.open(m.schema)
		return err == nil && slices.ContainsFunc(s.tests, func(t test) bool { return t.fails(ctx, w) })
	})
}

func expressionPart(in *schema.Relation, e *schema.Expr, without schema.Expr) *part {
	p := &part{name: fmt.Sprintf("the branch %q of %s", e, in), at: e.Position, replace: map[*schema.Expr]schema.Expr{e: without}}
	if e == in.Expr {
		p.name, p.at = "the permission "+in.String(), in.Position
	}
	for i, operand := range e.Operands {
		var without schema.Expr
		if e.Op == schema.OpIntersection {
			without = *e.Operands[(i+1)%len(e.Operands)] // "b & b" is "a & b" without a
		}
		if operand.Op != schema.OpNil {
			p.branches = append(p.branches, expressionPart(in, operand, without))
		}
	}
	return p
}

// capabilityPart has a branch for the capability's own grants, its own deny, and each of its sources.
func capabilityPart(d *schema.Definition, c *schema.Capability) *part {
	title := d.Name + "#" + c.Name
	whole := &part{name: "the capability " + title, at: c.Deny.Position, replace: map[*schema.Expr]schema.Expr{}}
	byName := map[string]*part{}
	var visit func(e *schema.Expr)
	visit = func(e *schema.Expr) {
		for _, operand := range e.Operands {
			visit(operand)
		}
		name := "a direct grant"
		switch {
		case e.Relation == nil || e.Op == schema.OpRef && e.Relation == c.Deny:
			return
		case e.Relation == c.Deny:
			name = "a direct deny"
		case e.Op != schema.OpStored:
			name = fmt.Sprintf("the source %q", withoutLevel(e.String()))
		}
		if byName[name] == nil {
			byName[name] = &part{name: name + " of " + title, at: e.Position, replace: map[*schema.Expr]schema.Expr{}}
			whole.branches = append(whole.branches, byName[name])
		}
		whole.replace[e], byName[name].replace[e] = schema.Expr{}, schema.Expr{}
	}
	for _, r := range append([]*schema.Relation{c.Deny}, c.Levels...) {
		visit(r.Expr)
	}
	return whole
}

func withoutLevel(source string) string {
	name, _, _ := strings.Cut(source, ".")
	return name
}
