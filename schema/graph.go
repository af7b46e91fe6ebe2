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

// Graph draws the schema. Each type is a box that lists its permissions and
// capabilities, with an edge to each type that its tuples may name. An edge is
// bold if an arrow follows it.
func Graph(s *Schema, format GraphFormat) string {
	var out strings.Builder
	// Mermaid's ids cannot be quoted, and some words, such as "end", are its own.
	id := func(d *Definition) string { return "t_" + strings.ReplaceAll(d.Name, "/", "-t_") }
	label := func(lines []string) string {
		return strings.NewReplacer("#", "#35;", "*", "#42;", "&", "#38;", ">", "#62;", "\n", "<br/>").Replace(strings.Join(lines, "\n"))
	}
	if format == DOT {
		out.WriteString("digraph schema {\n  rankdir=LR\n  node [shape=box]\n")
	} else {
		out.WriteString("flowchart LR\n")
	}
	for _, d := range s.Definitions {
		lines, edges := d.outline()
		if format == DOT {
			fmt.Fprintf(&out, "  %q [label=%q]\n", d.Name, strings.Join(lines, "\n"))
		} else {
			fmt.Fprintf(&out, "  %s[\"%s\"]\n", id(d), label(lines))
		}
		for _, e := range edges {
			style, arrow := "solid", "-->"
			if e.followed {
				style, arrow = "bold", "==>"
			}
			if format == DOT {
				fmt.Fprintf(&out, "  %q -> %q [label=%q, style=%s]\n", d.Name, e.to.Name, strings.Join(e.labels, "\n"), style)
			} else {
				fmt.Fprintf(&out, "  %s %s|\"%s\"| %s\n", id(d), arrow, label(e.labels), id(e.to))
			}
		}
	}
	if format == DOT {
		out.WriteString("}\n")
	}
	return out.String()
}

type edge struct {
	to       *Definition
	labels   []string
	followed bool
}

// outline returns the lines of a type's box, and one edge for each type that it names.
func (d *Definition) outline() (lines []string, edges []*edge) {
	lines = []string{d.Name}
	followed, byType := map[*Relation]bool{}, map[*Definition]*edge{}
	for _, r := range d.Relations {
		for _, arrow := range r.arrows() {
			followed[arrow.Relation] = true
		}
	}
	for _, r := range d.Relations {
		if r.Level != 0 {
			continue
		}
		name, _, _ := strings.Cut(r.Name, ".")
		if r.Capability != nil {
			lines = append(lines, strings.TrimSuffix("capability "+name+" "+r.Capability.sources, " "+noSources))
		} else if r.kind() == "permission" {
			lines = append(lines, name+" = "+r.Expr.String())
		}
		for _, t := range r.Subjects {
			e := byType[t.Definition]
			if e == nil {
				e = &edge{to: t.Definition}
				edges, byType[t.Definition] = append(edges, e), e
			}
			label := name
			if t.String() != t.Definition.Name {
				label += ": " + t.String()
			}
			e.labels, e.followed = append(e.labels, label), e.followed || followed[r]
		}
	}
	return lines, edges
}
