package recordfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func readText(t *testing.T, text string) (*File, error) {
	path := filepath.Join(t.TempDir(), "f")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

const teamA, teamB = `{"object": "team:a"}`, `{"object": "team:b", "name": "B"}`

func TestRecordsAreReadInAnyLayout(t *testing.T) {
	for _, text := range []string{
		teamA + "\r\n\r\n" + teamB,
		"// teams\n" + teamA + "\n" + teamB + " # the last\n",
		"[" + teamA + ",\n\n" + teamB + "]\n",
		"{\n\"object\": \"team:a\"}\n{\n  \"object\": \"team:b\",\n  \"name\": \"B\"\n}",
	} {
		file, err := readText(t, text)
		if err != nil || len(file.Records) != 2 || file.Records[1].Name != "B" || file.lines["team:b"] != 3 {
			t.Errorf("%q: got %v, %v", text, file, err)
		}
	}
}

func TestAFaultNamesItsLine(t *testing.T) {
	for text, want := range map[string]string{
		teamA + "\nteam:b\n" + teamB:                       "f:2: a record must be one JSON object",
		teamA + "\n" + `{"object": "team:b"`:               "f:2: a record must be one JSON object",
		"[" + teamA + ",\n" + teamB:                        "f:2: a record must be one JSON object",
		teamA + "\n" + `{"object": "t:b", "name": "a\tb"}`: "f:2: the name",
	} {
		if _, err := readText(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
