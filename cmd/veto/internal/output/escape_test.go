package output

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

const controls = "é\x1b[2J\r\x7f\u009b\u202e\u2066"

func TestControlCharactersAreEscaped(t *testing.T) {
	for text, want := range map[string]string{
		"é\x1b[2J\r\n\u009b\u202e": `é\x1b[2J\r\n\u009b\u202e`,
		"a\x9b31m\ufffd":           `a\x9b31m` + "\ufffd",
	} {
		if got := Printable(text); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestJSONEscapesControlsAndKeepsItsMeaning(t *testing.T) {
	encoded, err := EncodeJSON(controls)
	if err != nil {
		t.Fatal(err)
	}
	if strings.ContainsFunc(encoded, isControl) {
		t.Errorf("%q has a raw control character", encoded)
	}
	var decoded string
	if err := json.Unmarshal([]byte(encoded), &decoded); err != nil || decoded != controls {
		t.Errorf("%s decodes to %q, %v", encoded, decoded, err)
	}
}

func TestDocumentIsEscapedWhereverItIsCut(t *testing.T) {
	const want = `é\u001b[2J\u000d\u007f\u009b\u202e\u2066` + "\t\n"
	text := controls + "\t\n"
	for cut := range len(text) {
		var got strings.Builder
		writer := &escapingWriter{out: &got}
		fmt.Fprint(writer, text[:cut])
		fmt.Fprint(writer, text[cut:])
		if got.String() != want {
			t.Errorf("cut at byte %d: got %q, want %q", cut, &got, want)
		}
	}
}
