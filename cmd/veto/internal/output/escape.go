package output

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Printable escapes control characters, so that users' text cannot steer a terminal or pose as another line.
func Printable(text string) string { return escapeControls(text, "", goEscape) }

// PrintableLines is [Printable] for text that has lines and tabs of its own.
func PrintableLines(text string) string { return escapeControls(text, "\n\t", goEscape) }

// escapeDocument keeps JSON valid and its meaning the same, since it writes escapes as JSON does.
func escapeDocument(text string) string { return escapeControls(text, "\n\t", jsonEscape) }

func goEscape(r rune) string   { return strings.Trim(strconv.QuoteRuneToASCII(r), "'") }
func jsonEscape(r rune) string { return fmt.Sprintf(`\u%04x`, r) }

// isControl reports whether r is a C0 or C1 control, or changes the direction of text.
func isControl(r rune) bool {
	return unicode.IsControl(r) || (r > unicode.MaxLatin1 && unicode.Is(unicode.Bidi_Control, r))
}

// escapeControls escapes every control that is not in keep. It also escapes bytes that are not UTF-8, because some
// terminals read them as C1 controls.
func escapeControls(text, keep string, escape func(rune) string) string {
	isUnsafe := func(r rune) bool { return isControl(r) && !strings.ContainsRune(keep, r) }
	if utf8.ValidString(text) && !strings.ContainsFunc(text, isUnsafe) {
		return text
	}
	var escaped strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch {
		case r == utf8.RuneError && size == 1:
			fmt.Fprintf(&escaped, `\x%02x`, text[0])
		case isUnsafe(r):
			escaped.WriteString(escape(r))
		default:
			escaped.WriteRune(r)
		}
		text = text[size:]
	}
	return escaped.String()
}

// escapingWriter applies escapeDocument to a stream.
type escapingWriter struct {
	out io.Writer
	// unfinished is the start of a character that the last write cut in two.
	unfinished string
}

func (w *escapingWriter) Write(data []byte) (int, error) {
	text := w.unfinished + string(data)
	end := endOfWholeCharacters(text)
	w.unfinished = text[end:]
	if _, err := io.WriteString(w.out, escapeDocument(text[:end])); err != nil {
		return 0, err
	}
	return len(data), nil
}

func endOfWholeCharacters(text string) int {
	for start := len(text) - 1; start >= 0 && start > len(text)-utf8.UTFMax; start-- {
		if utf8.RuneStart(text[start]) && !utf8.FullRuneInString(text[start:]) {
			return start
		}
	}
	return len(text)
}
