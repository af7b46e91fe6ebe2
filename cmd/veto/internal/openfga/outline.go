package openfga

import (
	"cmp"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/veto/veto/internal/yamlfile"
)

// place is where a type, a relation or a condition is declared.
type place struct {
	path string
	line int
	// order counts the declarations of all the model's files.
	order int
	// comments are the lines right above the declaration, without their "#".
	comments []string
}

// outline holds what the parser drops: the line, order and comments of each declaration.
// Its keys are "doc", "doc#viewer", and "#name" for a condition.
type outline struct {
	places map[string]place
	// start stands in for a declaration that was not found.
	start place
}

func newOutline(from source) *outline { return &outline{places: map[string]place{}, start: from.at(1)} }

func (o *outline) add(key string, at place) {
	if _, seen := o.places[key]; !seen {
		at.order = len(o.places) + 1
		o.places[key] = at
	}
}

func (o *outline) ofType(typ string) place { return o.find(typ) }

func (o *outline) ofRelation(typ, relation string) place { return o.find(typ + "#" + relation) }

func (o *outline) ofCondition(name string) place { return o.find("#" + name) }

func (o *outline) find(key string) place {
	if at, ok := o.places[key]; ok {
		return at
	}
	return o.start
}

// inWrittenOrder sorts the keys of one of the model's maps.
func inWrittenOrder[V any](declarations map[string]V, placeOf func(name string) place) []string {
	return slices.SortedFunc(maps.Keys(declarations), func(a, b string) int {
		return cmp.Or(placeOf(a).order-placeOf(b).order, strings.Compare(a, b))
	})
}

var declaration = regexp.MustCompile(`^(type|extend\s+type|define|condition)\s+([^\s:(#]+)`)

func (o *outline) addDSL(from source) {
	var typ string
	var comments []string
	for i, line := range strings.Split(from.text, "\n") {
		line = strings.TrimSpace(line)
		if comment, isComment := strings.CutPrefix(line, "#"); isComment {
			comments = append(comments, strings.TrimSpace(comment))
			continue
		}
		at := from.at(i + 1)
		at.comments = comments
		comments = nil
		match := declaration.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		switch keyword, name := match[1], match[2]; keyword {
		case "type":
			typ = name
			o.add(typ, at)
		case "define":
			o.add(typ+"#"+name, at)
		case "condition":
			o.add("#"+name, at)
		default: // an extension
			typ = name
		}
	}
}

// addJSON reads JSON as the YAML that it also is, since that parser keeps lines.
func (o *outline) addJSON(from source) {
	document, err := yamlfile.Parse(from.path, from.text)
	if err != nil {
		return
	}
	member := func(object *yamlfile.Node, names ...string) *yamlfile.Node {
		for _, pair := range document.Pairs(object) {
			if slices.Contains(names, pair.Key.Value) {
				return pair.Value
			}
		}
		return nil
	}
	for _, definition := range document.List(member(document.Root, "type_definitions", "typeDefinitions")) {
		typ := document.Text(member(definition, "type"))
		o.add(typ, from.at(definition.Line))
		for _, pair := range document.Pairs(member(definition, "relations")) {
			o.add(typ+"#"+pair.Key.Value, from.at(pair.Key.Line))
		}
	}
	for _, pair := range document.Pairs(member(document.Root, "conditions")) {
		o.add("#"+pair.Key.Value, from.at(pair.Key.Line))
	}
}
