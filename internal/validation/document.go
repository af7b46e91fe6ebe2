package validation

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/internal/suggest"
)

const maxFaults = 20

// document reads YAML strictly and remembers where it went wrong.
type document struct {
	path   string
	lines  []string
	faults []error
}

func (d *document) fail(line int, format string, args ...any) {
	if len(d.faults) < maxFaults {
		d.faults = append(d.faults, &Fault{File: d.path, Line: max(line, 1), Message: fmt.Sprintf(format, args...), Unusable: true})
	}
}

var yamlError = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

// parse returns the root node, or nil after a fault. YAML forbids tabs as
// indentation, so text that has them is tried at the usual tab widths.
func (d *document) parse(text string) *yaml.Node {
	written := strings.Split(text, "\n")
	var first error
	for _, tab := range []string{"\t", "        ", "    ", "  "} {
		d.lines = make([]string, len(written))
		for i, line := range written {
			line = strings.TrimRight(line, " \t")
			indent := len(line) - len(strings.TrimLeft(line, " \t"))
			d.lines[i] = strings.ReplaceAll(line[:indent], "\t", tab) + line[indent:]
		}
		root, err := onlyDocument(strings.Join(d.lines, "\n"))
		if err == nil {
			return root
		} else if first == nil {
			first = err
		}
	}
	line, message := 1, first.Error()
	if match := yamlError.FindStringSubmatch(message); match != nil {
		_, _ = fmt.Sscan(match[1], &line) // without a number it stays 1
		message = "invalid YAML: " + message[len(match[0]):]
	}
	if at := slices.IndexFunc(written, func(s string) bool { return strings.Contains(s, "\u00a0") }); at >= 0 {
		message += fmt.Sprintf("; line %d holds a no-break space, which YAML does not take for a space", at+1)
	}
	d.fail(line, "%s", message)
	return nil
}

func onlyDocument(text string) (*yaml.Node, error) {
	root := &yaml.Node{}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var next yaml.Node
		switch err := decoder.Decode(&next); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case absent(next.Content[0]):
		case !absent(root):
			return nil, fmt.Errorf("yaml: line %d: a second document starts here; give each its own file", next.Line)
		default:
			root = next.Content[0]
		}
	}
}

func absent(node *yaml.Node) bool { return node == nil || node.IsZero() || node.Tag == "!!null" }

// children returns what a node of the given kind holds, with aliases resolved.
func (d *document) children(node *yaml.Node, kind yaml.Kind, wanted string) []*yaml.Node {
	if absent(node) {
		return nil
	} else if node.Kind != kind {
		d.fail(node.Line, "expected %s", wanted)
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

func (d *document) list(node *yaml.Node) []*yaml.Node {
	return d.children(node, yaml.SequenceNode, `a list, with "- " before each item`)
}

// pairs visits a mapping in order. A repeated key is a fault, since YAML would drop one.
func (d *document) pairs(node *yaml.Node, visit func(key, value *yaml.Node)) {
	seen := map[string]bool{}
	for pair := range slices.Chunk(d.children(node, yaml.MappingNode, `a mapping of "key: value"`), 2) {
		if key := d.text(pair[0]); seen[key] {
			d.fail(pair[0].Line, "the key %q is given twice", key)
		} else {
			seen[key] = true
			visit(pair[0], pair[1])
		}
	}
}

// fields returns the values of a mapping that may have only the known keys.
func (d *document) fields(node *yaml.Node, known ...string) map[string]*yaml.Node {
	values := map[string]*yaml.Node{}
	d.pairs(node, func(key, value *yaml.Node) {
		if values[key.Value] = value; slices.Contains(known, key.Value) {
			return
		}
		hint := suggest.Hint(key.Value, known)
		if hint == "" {
			hint = ": the keys here are " + strings.Join(known, ", ")
		}
		d.fail(key.Line, "unknown key %q%s", key.Value, hint)
	})
	return values
}

func (d *document) text(node *yaml.Node) string {
	if node == nil || absent(node) && node.Value == "" {
		return ""
	} else if node.Kind != yaml.ScalarNode {
		d.fail(node.Line, `expected text; put it in single quotes if it holds ": " or starts with a bracket`)
	}
	return strings.TrimSpace(node.Value)
}

// eachLine visits the lines of a text that are neither blank nor comments, each with its line in the file.
func (d *document) eachLine(node *yaml.Node, visit func(line int, text string)) {
	if absent(node) {
		return
	}
	next := node.Line - 1
	for text := range strings.Lines(d.text(node)) {
		if text = strings.TrimSpace(text); text == "" {
			continue
		}
		// Folding and quoting move lines about, so look for this one's first word.
		line, word := node.Line, strings.Fields(text)[0]
		if found := slices.IndexFunc(d.lines[min(next, len(d.lines)):], func(s string) bool { return strings.Contains(s, word) }); found >= 0 {
			next += found + 1
			line = next
		}
		if !strings.HasPrefix(text, "//") {
			visit(line, text)
		}
	}
}
