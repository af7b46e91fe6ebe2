// Package yamlfile reads YAML strictly, and reports each fault with its line.
// It resolves aliases and merge keys, and refuses a file that they would make huge.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/veto/veto/internal/textfile"
)

const maxFaults = 20

// Document is a parsed file. Its methods take nodes apart. Where a node is not
// what the caller asks for, they record a fault and return an empty value, so
// that one reading finds many faults. [Document.Err] returns them.
type Document struct {
	Path string
	Root *yaml.Node

	lines      []string // as the parser saw them
	faults     []error
	faultCount int
}

// Parse reads the text of the file at path. The error is a *textfile.Error.
func Parse(path, text string) (*Document, error) {
	written := strings.Split(text, "\n")
	d := &Document{Path: path, lines: normalize(written, "\t")}
	root, firstErr := parseOnlyDocument(d.lines)
	if firstErr != nil && strings.Contains(text, "\t") {
		// YAML forbids tabs as indentation, so the text is tried at the usual tab widths.
		for _, width := range []int{8, 4, 2} {
			d.lines = normalize(written, strings.Repeat(" ", width))
			if root, _ = parseOnlyDocument(d.lines); root != nil {
				break
			}
		}
	}
	if root == nil {
		return nil, syntaxError(path, written, firstErr)
	}
	if err := limitAliases(path, root); err != nil {
		return nil, err
	}
	d.Root = root
	return d, nil
}

// normalize drops the space at the end of each line, and replaces the tabs in its indentation.
func normalize(written []string, tab string) []string {
	lines := make([]string, len(written))
	for i, line := range written {
		line = strings.TrimRight(line, " \t")
		indent := len(line) - len(strings.TrimLeft(line, " \t"))
		lines[i] = strings.ReplaceAll(line[:indent], "\t", tab) + line[indent:]
	}
	return lines
}

func parseOnlyDocument(lines []string) (*yaml.Node, error) {
	decoder := yaml.NewDecoder(strings.NewReader(strings.Join(lines, "\n")))
	root := &yaml.Node{}
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return root, nil
		}
		if err != nil {
			return nil, err
		}
		if Absent(document.Content[0]) {
			continue
		}
		if !Absent(root) {
			return nil, fmt.Errorf("yaml: line %d: a second document starts here; give each its own file", document.Line)
		}
		root = document.Content[0]
	}
}

var errorPrefix = regexp.MustCompile(`^yaml: (?:line (\d+): )?`)

func syntaxError(path string, lines []string, err error) error {
	fault := &textfile.Error{File: path, Line: 1, Cause: err.Error()}
	if match := errorPrefix.FindStringSubmatch(fault.Cause); match != nil {
		fault.Cause = "invalid YAML: " + strings.TrimPrefix(fault.Cause, match[0])
		if line, err := strconv.Atoi(match[1]); err == nil {
			fault.Line = line
		}
	}
	hasNoBreakSpace := func(line string) bool { return strings.Contains(line, "\u00a0") }
	if i := slices.IndexFunc(lines, hasNoBreakSpace); i >= 0 {
		fault.Cause += fmt.Sprintf("; line %d holds a no-break space, which YAML does not take for a space", i+1)
	}
	return fault
}

// Failf records a fault. Only the first twenty are kept.
func (d *Document) Failf(line int, format string, args ...any) {
	d.faultCount++
	if len(d.faults) < maxFaults {
		d.faults = append(d.faults, &textfile.Error{File: d.Path, Line: max(line, 1), Cause: fmt.Sprintf(format, args...)})
	}
}

// FaultCount says how many faults have been recorded, kept or not.
func (d *Document) FaultCount() int { return d.faultCount }

// Err joins the recorded faults, each a *textfile.Error. It is nil if there is none.
func (d *Document) Err() error { return errors.Join(d.faults...) }
