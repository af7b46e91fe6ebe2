package validation

import (
	"context"
	"regexp"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/yamlfile"
)

// A line of the validation block is "[SUBJECT - {EXCLUDED, ...}] is <SOURCE>/<SOURCE>".
var (
	subjectPart = regexp.MustCompile(`\[\s*(\S+?)(?:\s+-\s+\{(.*)\})?\s*\][^\]]*$`)
	sourcePart  = regexp.MustCompile(`<([^<>]+)>`)
)

// conditionalMark follows a subject that depends on a caveat.
const conditionalMark = "[...]"

// expansions reads the validation block, which lists every subject of a permission and where each comes from.
func (r *reader) expansions(node *yamlfile.Node) []test {
	var tests []test
	for _, pair := range r.Pairs(node) {
		var expected []string
		for _, item := range r.List(pair.Value) {
			expected = append(expected, r.expectedLine(item))
		}
		expected = sortedSet(expected)
		tests = append(tests, test{
			line:     pair.Key.Line,
			name:     "validation " + pair.Key.Value,
			expected: spellLines(expected),
			ask:      askExpansion(r.file.schema.CurrentName(r.Text(pair.Key)), expected),
		})
	}
	return tests
}

// expectedLine returns a line as spellLine writes it, under the schema's current names.
func (r *reader) expectedLine(node *yamlfile.Node) string {
	text := strings.ReplaceAll(r.Text(node), "#...", "")
	match := subjectPart.FindStringSubmatch(text)
	if match == nil {
		r.Failf(node.Line, "%q is not of the form [type:id] is <type:id#relation>", text)
		return ""
	}
	current := func(written string) string {
		reference := strings.TrimSuffix(written, conditionalMark)
		return r.file.schema.CurrentName(reference) + written[len(reference):]
	}
	var excluded, sources []string
	for subject := range strings.FieldsSeq(strings.ReplaceAll(match[2], ",", " ")) {
		excluded = append(excluded, current(subject))
	}
	for _, source := range sourcePart.FindAllStringSubmatch(text, -1) {
		sources = append(sources, current(source[1]))
	}
	return spellLine(current(match[1]), excluded, sources)
}

func askExpansion(key string, expected []string) askFunc {
	return func(ctx context.Context, w *world) (answer, error) {
		resource, permission, _ := strings.Cut(key, "#")
		subjects, err := w.tenant.ExpandSubjects(ctx, resource, permission, engine.Options{})
		if err != nil {
			return answer{}, err
		}
		var lines []string
		for _, subject := range subjects {
			lines = append(lines, spellLine(spellSubject(subject), lists.Map(subject.Excluded, spellSubject), subject.Sources))
		}
		lines = sortedSet(lines)
		return answer{text: spellLines(lines), detail: differences(expected, lines)}, nil
	}
}

func spellSubject(subject engine.ExpandedSubject) string {
	if subject.Conditional {
		return subject.Subject + conditionalMark
	}
	return subject.Subject
}

func spellLine(subject string, excluded, sources []string) string {
	if len(excluded) > 0 {
		subject += " - {" + strings.Join(sortedSet(excluded), ", ") + "}"
	}
	return "[" + subject + "] is <" + strings.Join(sortedSet(sources), ">/<") + ">"
}

// spellLines writes a YAML list that is ready to paste.
func spellLines(lines []string) string {
	if len(lines) == 0 {
		return "[]"
	}
	return `- "` + strings.Join(lines, "\"\n- \"") + `"`
}

// differences lists what only one of two sorted lists has.
func differences(expected, got []string) string {
	var lines []string
	for _, item := range expected {
		if _, found := slices.BinarySearch(got, item); !found {
			lines = append(lines, "missing: "+item)
		}
	}
	for _, item := range got {
		if _, found := slices.BinarySearch(expected, item); !found {
			lines = append(lines, "unexpected: "+item)
		}
	}
	return strings.Join(lines, "\n")
}
