package yamlfile

import (
	"encoding/json"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/internal/suggest"
)

// Node is a value of a document. A nil *Node is an absent value.
type Node = yaml.Node

// Pair is one entry of a mapping.
type Pair struct{ Key, Value *Node }

// Absent reports whether a value is missing, empty or null.
func Absent(node *Node) bool { return node == nil || node.IsZero() || node.Tag == "!!null" }

// IsText reports whether a value is a scalar.
func IsText(node *Node) bool { return node != nil && node.Kind == yaml.ScalarNode }

// IsList reports whether a value is a sequence.
func IsList(node *Node) bool { return node != nil && node.Kind == yaml.SequenceNode }

// children returns what a node of the given kind holds, with aliases resolved.
func (d *Document) children(node *Node, kind yaml.Kind, wanted string) []*Node {
	if Absent(node) {
		return nil
	}
	if node.Kind != kind {
		d.Failf(node.Line, "expected %s", wanted)
		return nil
	}
	children := slices.Clone(node.Content)
	for i, child := range children {
		if child.Kind == yaml.AliasNode {
			children[i] = child.Alias
		}
	}
	return children
}

// List returns the items of a sequence.
func (d *Document) List(node *Node) []*Node {
	return d.children(node, yaml.SequenceNode, `a list, with "- " before each item`)
}

// OneOrList is List for a place where a single text may stand for a list of one.
func (d *Document) OneOrList(node *Node) []*Node {
	if IsText(node) && !Absent(node) {
		return []*Node{node}
	}
	return d.List(node)
}

// Pairs returns the entries of a mapping in order, followed by those that its
// merge keys add. A repeated key is a fault, since YAML would drop one.
func (d *Document) Pairs(node *Node) []Pair {
	var pairs []Pair
	var merged []*Node
	seen := map[string]bool{}
	for entry := range slices.Chunk(d.children(node, yaml.MappingNode, `a mapping of "key: value"`), 2) {
		key, value := entry[0], entry[1]
		name := d.Text(key)
		switch {
		case key.Tag == "!!merge" && IsList(value):
			merged = append(merged, d.List(value)...)
		case key.Tag == "!!merge":
			merged = append(merged, value)
		case seen[name]:
			d.Failf(key.Line, "the key %q is given twice", name)
		default:
			seen[name] = true
			pairs = append(pairs, Pair{Key: key, Value: value})
		}
	}
	// A mapping's own keys win over merged ones, and an earlier merge wins over a later one.
	for _, other := range merged {
		for _, pair := range d.Pairs(other) {
			if name := d.Text(pair.Key); !seen[name] {
				seen[name] = true
				pairs = append(pairs, pair)
			}
		}
	}
	return pairs
}

// Fields returns the values of a mapping that may have only the known keys.
func (d *Document) Fields(node *Node, known ...string) map[string]*Node {
	values := map[string]*Node{}
	for _, pair := range d.Pairs(node) {
		name := pair.Key.Value
		values[name] = pair.Value
		if slices.Contains(known, name) {
			continue
		}
		hint := suggest.Hint(name, known)
		if hint == "" {
			hint = ": the keys here are " + strings.Join(known, ", ")
		}
		d.Failf(pair.Key.Line, "unknown key %q%s", name, hint)
	}
	return values
}

// Text returns a scalar as it was written, without space around it.
func (d *Document) Text(node *Node) string {
	if node == nil || node.IsZero() {
		return ""
	}
	if node.Kind != yaml.ScalarNode {
		d.Failf(node.Line, `expected text; put it in single quotes if it holds ": " or starts with a bracket`)
	}
	return strings.TrimSpace(node.Value)
}

// Texts returns the items of a sequence of scalars.
func (d *Document) Texts(node *Node) []string {
	var texts []string
	for _, item := range d.List(node) {
		texts = append(texts, d.Text(item))
	}
	return texts
}

// Bool returns the value of true or false. An absent value is false.
func (d *Document) Bool(node *Node) bool {
	var value bool
	if !Absent(node) && node.Decode(&value) != nil {
		d.Failf(node.Line, "expected true or false")
	}
	return value
}

// JSON returns a value as compact JSON. Numbers keep all their digits, and times stay text.
func (d *Document) JSON(node *Node) string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	if err := encoder.Encode(d.jsonValue(node)); err != nil {
		d.Failf(node.Line, "this value has no form in JSON: %v", err)
	}
	return strings.TrimSpace(text.String())
}

func (d *Document) jsonValue(node *Node) any {
	switch {
	case Absent(node):
		return nil
	case node.Kind == yaml.MappingNode:
		object := map[string]any{}
		for _, pair := range d.Pairs(node) {
			object[pair.Key.Value] = d.jsonValue(pair.Value)
		}
		return object
	case node.Kind == yaml.SequenceNode:
		array := []any{}
		for _, item := range d.List(node) {
			array = append(array, d.jsonValue(item))
		}
		return array
	case node.Tag != "!!bool" && node.Tag != "!!int" && node.Tag != "!!float":
		return node.Value
	case json.Valid([]byte(node.Value)):
		return json.RawMessage(node.Value)
	}
	var value any // a spelling that JSON lacks, such as 0x1F or True
	if err := node.Decode(&value); err != nil {
		d.Failf(node.Line, "%v", err)
	}
	return value
}
