package naive

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// definition is one type of a World's schema.
type definition struct {
	subjects    map[string][]string // the subject types, by relation or capability
	columns     []string            // the relations that take no caveat
	permissions map[string]*term
	sources     map[string][]source // by capability
	overrides   map[string]bool     // by capability
}

// term is a part of a permission's expression.
type term struct {
	// op is "name", "nil", "self", "any" or "all" (of name, over the relation via), or "+", "&" or "-".
	op          string
	via, name   string
	left, right *term
}

// source is what a capability inherits: [via->]name [as level].
type source struct {
	via, name, level string
}

func (w *World) randomSubjects(typ string, plainGroups bool) map[string][]string {
	byName := map[string][]string{}
	for _, name := range slices.Concat(plainRelations, Capabilities) {
		subjects := []string{"user", Pick(w, Types...) + "#r0"}
		for range w.IntN(3) {
			other := Pick(w, Types...)
			userset := other + "#" + Pick(w, append(Askable(other), "c0.read", "p0", "p2")...)
			if plainGroups && name == "r0" {
				subjects = append(subjects, Pick(w, "user:*", other+"#r0"))
			} else {
				subjects = append(subjects, Pick(w, "user:*", other, other+":*", userset, userset))
			}
		}
		slices.Sort(subjects)
		byName[name] = slices.Compact(subjects)
	}
	byName["up"] = slices.Compact([]string{Pick(w, Types...), Pick(w, typ, "tb", "ta#up")})
	return byName
}

// randomMeanings gives a definition its permissions and the sources of its capabilities.
func (w *World) randomMeanings(typ string, d *definition) {
	d.permissions = map[string]*term{}
	d.sources = map[string][]source{}
	d.overrides = map[string]bool{}
	for _, name := range Permissions(typ) {
		d.permissions[name] = w.randomOperation(typ, 2)
	}
	for _, name := range Capabilities {
		d.overrides[name] = w.IntN(3) == 0
		for range w.IntN(3) {
			level := Pick(w, "none", "read", "write", "admin")
			next := Pick(w,
				source{via: "up", name: name},
				source{via: "up", name: "c0"},
				source{name: "c0"},
				source{name: Pick(w, "r1", "p0"), level: level},
				source{via: "up", name: Pick(w, "r1", "p2"), level: level},
			)
			if next != (source{name: name}) && !slices.Contains(d.sources[name], next) {
				d.sources[name] = append(d.sources[name], next)
			}
		}
	}
}

func (w *World) randomOperation(typ string, depth int) *term {
	return &term{op: Pick(w, "+", "+", "&", "-"), left: w.randomTerm(typ, depth), right: w.randomTerm(typ, depth)}
}

func (w *World) randomTerm(typ string, depth int) *term {
	if depth > 0 && w.IntN(2) == 0 {
		return w.randomOperation(typ, depth-1)
	}
	op := Pick(w, "name", "name", "name", "name", "name", "any", "any", "all", Pick(w, "nil", "self"))
	if op == "name" {
		return &term{op: op, name: Pick(w, append(Askable(typ), "r0", "r0", "r1", "r1", "c0.none")...)}
	}
	return &term{op: op, via: "up", name: Pick(w, "r0", "r1", "p0", "p1", "p2", "c0.write", "c1.none")}
}

// SubjectTypes returns what a relation or capability may name, such as "user", "user:*" or "ta#r0".
func (w *World) SubjectTypes(typ, name string) []string { return w.types[typ].subjects[name] }

// MakeColumn gives a relation one subject type and no caveats, as a column of a table
// needs. Call it before making any tuples.
func (w *World) MakeColumn(typ, relation, subjectType string) {
	d := w.types[typ]
	d.subjects[relation] = []string{subjectType}
	d.columns = append(d.columns, relation)
}

// Schema returns the schema's text, in which a subject type may also carry either caveat.
func (w *World) Schema() string {
	var text strings.Builder
	text.WriteString("use self\nuse expiration\nlevels read < write < admin\n")
	text.WriteString("caveat ca(a bool) { a }\ncaveat cb(b bool) { b }\ndefinition user {}\n")
	for _, typ := range Types {
		d := w.types[typ]
		fmt.Fprintf(&text, "definition %s {\n", typ)
		for _, name := range slices.Sorted(maps.Keys(d.subjects)) {
			fmt.Fprintf(&text, "  %s\n", d.declaration(name))
		}
		for _, name := range Permissions(typ) {
			fmt.Fprintf(&text, "  permission %s = %s\n", name, d.permissions[name])
		}
		text.WriteString("}\n")
	}
	return text.String()
}

// declaration returns the line that declares a relation or a capability.
func (d *definition) declaration(name string) string {
	var alternatives []string
	for _, subject := range d.subjects[name] {
		alternatives = append(alternatives, subject)
		if !slices.Contains(d.columns, name) {
			alternatives = append(alternatives, subject+" with ca", subject+" with cb")
		}
	}
	line := name + ": " + strings.Join(alternatives, " | ")
	if !slices.Contains(Capabilities, name) {
		return "relation " + line
	}
	var sources []string
	for _, s := range d.sources[name] {
		sources = append(sources, s.String())
	}
	switch {
	case len(sources) == 0:
		return "capability " + line
	case d.overrides[name]:
		return "capability " + line + " overrides " + strings.Join(sources, ", ")
	}
	return "capability " + line + " inherits " + strings.Join(sources, ", ")
}

func (s source) String() string {
	text := s.name
	if s.via != "" {
		text = s.via + "->" + text
	}
	if s.level != "" {
		text += " as " + s.level
	}
	return text
}

func (t *term) String() string {
	switch t.op {
	case "name":
		return t.name
	case "nil", "self":
		return t.op
	case "any":
		return t.via + "->" + t.name
	case "all":
		return t.via + ".all(" + t.name + ")"
	}
	return fmt.Sprintf("(%s %s %s)", t.left, t.op, t.right)
}
