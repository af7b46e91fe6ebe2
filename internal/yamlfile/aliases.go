package yamlfile

import (
	"fmt"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/internal/textfile"
)

// The most that aliases may add to a file. Each line of a text counts as a
// value, because it may be a tuple.
const (
	maxAliasedValues = 100_000
	maxAliasedBytes  = 16 << 20
)

// size is how large a node is once its aliases are expanded.
type size struct{ values, bytes int }

func (s *size) add(other size) {
	s.values += other.values
	s.bytes += other.bytes
}

// aliasMeter measures a document without expanding it, by visiting each node once.
type aliasMeter struct {
	path    string
	anchors map[*yaml.Node]size // those that have been measured to their end
	added   size
}

// limitAliases refuses a document whose aliases form a cycle or add too much.
func limitAliases(path string, root *yaml.Node) error {
	meter := aliasMeter{path: path, anchors: map[*yaml.Node]size{}}
	_, err := meter.measure(root)
	return err
}

func (m *aliasMeter) measure(node *yaml.Node) (size, error) {
	if node.Kind == yaml.AliasNode {
		return m.measureAlias(node)
	}
	total := size{values: 1 + strings.Count(node.Value, "\n"), bytes: len(node.Value)}
	for _, child := range node.Content {
		childSize, err := m.measure(child)
		if err != nil {
			return size{}, err
		}
		total.add(childSize)
	}
	if node.Anchor != "" {
		m.anchors[node] = total
	}
	return total, nil
}

func (m *aliasMeter) measureAlias(alias *yaml.Node) (size, error) {
	target, measured := m.anchors[alias.Alias]
	m.added.add(target)
	var cause string
	switch {
	case !measured:
		cause = fmt.Sprintf("the alias *%.100s stands inside the value that it names", alias.Value)
	case m.added.values > maxAliasedValues || m.added.bytes > maxAliasedBytes:
		cause = "the aliases up to here expand to more than 100,000 values or 16 MiB, which is the limit"
	default:
		return target, nil
	}
	return size{}, &textfile.Error{File: m.path, Line: alias.Line, Cause: cause}
}
