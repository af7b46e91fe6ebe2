package yamlfile

import (
	"sort"
	"strings"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

// Line is one line of a text value.
type Line struct {
	// Number is the line of the file on which it starts.
	Number int
	Text   string
	words  []word
}

// word ties a place in a Line's text to its place in the file.
type word struct {
	offset           int // in bytes of the Line's text
	line, lineOffset int // in the file
}

// Block returns every line of a text value. Folding joins the lines of the file
// and escapes divide them, so each word is looked up in the file to find its line.
func (d *Document) Block(node *Node) []Line {
	if Absent(node) || d.Text(node) == "" {
		return nil
	}
	finder := d.newWordFinder(node)
	var block []Line
	for text := range strings.SplitSeq(node.Value, "\n") {
		line := Line{Number: finder.line, Text: text}
		offset := 0
		for field := range strings.FieldsSeq(text) {
			offset += strings.Index(text[offset:], field)
			found := finder.find(field)
			found.offset = offset
			line.words = append(line.words, found)
			offset += len(field)
		}
		if len(line.words) > 0 {
			line.Number = line.words[0].line
		}
		block = append(block, line)
	}
	return block
}

// Lines returns the lines of a text value that are neither blank nor "//" comments, without space around them.
func (d *Document) Lines(node *Node) []Line {
	var lines []Line
	for _, line := range d.Block(node) {
		if text := strings.TrimSpace(line.Text); text != "" && !strings.HasPrefix(text, "//") {
			lines = append(lines, Line{Number: line.Number, Text: text})
		}
	}
	return lines
}

// Locate returns the line and column in the file of a column of one of Block's lines.
// Columns count characters from 1.
func (d *Document) Locate(line Line, column int) (fileLine, fileColumn int) {
	if len(line.words) == 0 {
		return line.Number, column
	}
	characters := []rune(line.Text)
	offset := len(string(characters[:min(max(column-1, 0), len(characters))]))
	after := sort.Search(len(line.words), func(i int) bool { return line.words[i].offset > offset })
	within := line.words[max(after-1, 0)]
	source := d.lines[within.line-1]
	sourceOffset := min(max(within.lineOffset+offset-within.offset, 0), len(source))
	return within.line, utf8.RuneCountInString(source[:sourceOffset]) + 1
}

// wordFinder moves forward through the file, from one word of a value to the next.
type wordFinder struct {
	lines  []string
	line   int // from 1
	offset int
}

// lookAhead is how many bytes may stand between two words of a value: quotes,
// escapes, an anchor, and words that escapes have changed. It keeps the search linear.
const lookAhead = 256

func (d *Document) newWordFinder(node *Node) *wordFinder {
	finder := &wordFinder{lines: d.lines, line: node.Line, offset: node.Column - 1}
	if node.Style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0 {
		finder.line++
		finder.offset = 0
	}
	// The parser also counts some Unicode characters as line ends.
	finder.line = min(finder.line, len(d.lines))
	finder.offset = min(finder.offset, len(d.lines[finder.line-1]))
	return finder
}

// find moves past the next occurrence of text. If there is none nearby, it stays where it is.
func (f *wordFinder) find(text string) word {
	line, offset := f.line, f.offset
	for budget := lookAhead; budget > 0 && line <= len(f.lines); {
		rest := strings.TrimLeft(f.lines[line-1][offset:], " \t")
		offset = len(f.lines[line-1]) - len(rest)
		if i := strings.Index(rest[:min(len(rest), budget+len(text))], text); i >= 0 {
			f.line = line
			f.offset = offset + i + len(text)
			return word{line: line, lineOffset: offset + i}
		}
		budget -= len(rest) + 1
		line++
		offset = 0
	}
	return word{line: f.line, lineOffset: f.offset}
}
