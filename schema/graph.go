package schema

import (
	"fmt"
	"strings"
)

// GraphFormat is a language that Graph can write.
type GraphFormat uint8

// The formats.
const (
	Mermaid GraphFormat = iota
	DOT
)

// Graph draws the schema. Each type is a box that lists its permissions,
// capabilities and rules, with an edge to each type that its tuples may name.
// An edge is bold if an arrow follows it.
func Graph(s *Schema, format GraphFormat) string {
	if format == DOT {
		return drawDOT(s)
	}
	return drawMermaid(s)
}

func drawDOT(s *Schema) string {
	var out strings.Builder
	out.WriteString("digraph schema {\n  rankdir=LR\n  node [shape=box]\n")
	for _, d := range s.Definitions {
		fmt.Fprintf(&out, "  %q [label=%q]\n", d.Name, strings.Join(d.boxLines(), "\n"))
		for _, e := range d.edges() {
			style := "solid"
			if e.followed {
				style = "bold"
			}
			fmt.Fprintf(&out, "  %q -> %q [label=%q, style=%s]\n", d.Name, e.to.Name, strings.Join(e.labels, "\n"), style)
		}
	}
	out.WriteString("}\n")
	return out.String()
}

var mermaidEscapes = strings.NewReplacer("#", "#35;", "*", "#42;", "&", "#38;", ">", "#62;", "\n", "<br/>")

func drawMermaid(s *Schema) string {
	// Mermaid's ids cannot be quoted, and some words, such as "end", are its own.
	id := func(d *Definition) string { return "t_" + strings.ReplaceAll(d.Name, "/", "-t_") }
	label := func(lines []string) string { return mermaidEscapes.Replace(strings.Join(lines, "\n")) }
	var out strings.Builder
	out.WriteString("flowchart LR\n")
	for _, d := range s.Definitions {
		fmt.Fprintf(&out, "  %s[\"%s\"]\n", id(d), label(d.boxLines()))
		for _, e := range d.edges() {
			arrow := "-->"
			if e.followed {
				arrow = "==>"
			}
			fmt.Fprintf(&out, "  %s %s|\"%s\"| %s\n", id(d), arrow, label(e.labels), id(e.to))
		}
	}
	return out.String()
}

func (d *Definition) boxLines() []string {
	lines := []string{d.Name}
	if d.ManagedBy != nil {
		lines[0] += " managed by " + d.ManagedBy.Name
	}
	for _, r := range d.members() {
		switch r.kind() {
		case "capability":
			line := "capability " + r.Capability.Name + " " + asDeclared.sources(r.Capability)
			lines = append(lines, strings.TrimSpace(line))
		case "permission":
			lines = append(lines, r.Name+" = "+r.Expr.String())
		}
	}
	for _, rule := range d.Rules {
		lines = append(lines, rule.String())
	}
	return lines
}

type edge struct {
	to       *Definition
	labels   []string
	followed bool // by an arrow
}

// edges returns one edge for each type that d's tuples may name.
func (d *Definition) edges() []*edge {
	followed := map[*Relation]bool{}
	for _, r := range d.Relations {
		for _, arrow := range r.arrows() {
			followed[arrow.Relation] = true
		}
	}
	var edges []*edge
	byType := map[*Definition]*edge{}
	for _, r := range d.members() {
		for _, t := range r.Subjects {
			e := byType[t.Definition]
			if e == nil {
				e = &edge{to: t.Definition}
				byType[t.Definition] = e
				edges = append(edges, e)
			}
			label := r.declaredName()
			if t.String() != t.Definition.Name {
				label += ": " + t.String()
			}
			e.labels = append(e.labels, label+r.clauses())
			e.followed = e.followed || followed[r]
		}
	}
	return edges
}
