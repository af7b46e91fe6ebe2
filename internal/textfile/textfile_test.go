package textfile

import (
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestEveryEncodingAndLineEndGivesTheSameText(t *testing.T) {
	const want = "first line\n\nJosé’s café costs 5 €\nlast"
	encodings := map[string]encoding.Encoding{
		"UTF-8":              unicode.UTF8,
		"UTF-8 with a mark":  unicode.UTF8BOM,
		"UTF-16LE":           unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":           unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, unmarked": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, unmarked": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":           utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"Windows-1252":       charmap.Windows1252,
	}
	for name, encoding := range encodings {
		for _, lineEnd := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
			saved, err := encoding.NewEncoder().String(strings.ReplaceAll(want, "\n", lineEnd))
			if err != nil {
				t.Fatal(err)
			}
			got, err := ReadAll("f", iotest.OneByteReader(strings.NewReader(saved)))
			if got != want || err != nil {
				t.Errorf("%s with %q: got %q, %v", name, lineEnd, got, err)
			}
		}
	}
}

func TestWhatCannotBeDecodedIsRefusedByLine(t *testing.T) {
	for saved, want := range map[string]string{
		"José\nJos\xe9\n":                            "f:2: the file mixes UTF-8 with another encoding",
		"Jos\xe9\n\nJosé\n":                          "f:3: the file mixes UTF-8 with another encoding",
		"ok\n\xc0\xeb\xe5\xea\xf1\xe0\xed\xe4\xf0\n": "f:2: the text is neither UTF-8 nor Windows-1252",
		"a\x81b":                            "f:1: the text is neither UTF-8 nor Windows-1252",
		"PK\x03\x04\x14\x00\x06\x00abcd":    "f:1: this is not a text file",
		"\xff\xfea\x00\n\x00b":              "f:2: the text is damaged or cut short",
		strings.Repeat("x", maxLineBytes+1): "f:1: the line is longer than 16 MiB",
	} {
		if _, err := ReadAll("f", strings.NewReader(saved)); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %s", saved, err, want)
		}
	}
}

func TestLongLinesArePassedOnInPieces(t *testing.T) {
	want := strings.Repeat("李雷,", maxLineBytes/6) + "\n"
	reader := NewReader("f", strings.NewReader(want+"\x00"))
	reader.LongLines = true
	got, err := io.ReadAll(reader)
	if string(got) != want {
		t.Errorf("got %d bytes, want %d", len(got), len(want))
	}
	if err == nil || !strings.HasPrefix(err.Error(), "f:2: ") {
		t.Errorf("got %v, want a fault on line 2", err)
	}
}

func TestCSVNeverStartsACellWithAFormula(t *testing.T) {
	got := CSVRow("=1", "+1", "-1", "@a", "\tx", " =1", "a;=1", `say "b"`, "doc:=1")
	if want := "'=1,'+1,'-1,'@a,\"'\tx\",' =1,\"a;=1\",\"say \"\"b\"\"\",doc:=1\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
