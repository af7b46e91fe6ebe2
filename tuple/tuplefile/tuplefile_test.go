package tuplefile

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/tuplestore"
)

var formats = []string{"text", "csv", "jsonl"}

func read(content string) (tuples []tuplestore.Tuple, notes []string, err error) {
	file := &File{Name: "f", source: strings.NewReader(content)}
	_, err = file.Check(func(tuple tuplestore.Tuple) error { tuples = append(tuples, tuple); return nil })
	return tuples, file.Notes, err
}

func write(t testing.TB, format string, tuples []tuplestore.Tuple) string {
	var out bytes.Buffer
	writer, err := NewWriter(&out, format)
	for i := 0; err == nil && i < len(tuples); i++ {
		err = writer.Write(tuples[i])
	}
	if err != nil || writer.Flush() != nil {
		t.Fatal(err)
	}
	return out.String()
}

func TestEverySpellingGivesTheSameTuples(t *testing.T) {
	const want = `[doc:a#viewer@user:José doc:b#viewer@team:x#member[hours:{"a":1,"b":"c"}][start:2030-01-31T00:00:00Z][expiration:2030-02-01T09:00:00Z]]`
	const quoted, bare = `"hours:{""a"":1,""b"":""c""}"`, `hours:{"a": 1, "b": "c"}`
	const header = "resource,relation,subject,starts_at,expires_at,condition\n"
	const first, second = "doc:a,viewer,user:José,,,\n", "doc:b,viewer,team:x#member,2030-01-31,2030-02-01 09:00," + quoted + "\n"
	for name, content := range map[string]string{
		"text":                 "// a, b\n\n\tdoc:a#viewer@user:José#...  // why\ndoc:b#viewer@team:x#member[" + bare + "][start:2030-01-31][expiration:2030-02-01T10:00:00+01:00] \t",
		"csv":                  header + first + second,
		"windows-1252":         strings.NewReplacer("é", "\xe9", "\n", "\r\n").Replace(header + first + second),
		"title and empty rows": "\ufeffsep=,\n\"Access, as of: May\",,\n,,,\n" + header + ",,,,,\n" + first + " \n" + second + ",,\n",
		"title names columns":  "Grants by resource, relation, subject\n" + header + first + second,
		"two files joined":     header + first + "\ufeff" + header + second,
		"semicolons":           "Subject;Relation;RESOURCE;Expires At;startsAt;Condition;\nuser:José;viewer;doc:a\nteam:x#member;viewer;doc:b;2030/02/01 9:00 AM;31 Jan 2030;" + bare + ";\n",
		"tabs":                 "condition\tresource\trelation\tsubject\tstarts_at\texpires_at\n\tdoc:a\tviewer\tuser:José\n[" + bare + "]\tdoc:b\tviewer\tteam:x#member\t2030-1-31\t2030-02-01 11:00:00+02\n",
		"spaces around quotes": header + ` "doc:a" , "viewer" , " user:José"  ` + "\n" + second,
		"row numbers and note": ",note," + header + "0,\"two\n\n// lines\"," + first + "1,," + second,
		"harmless columns":     "Reports to,vendor,job_level," + header + ",,," + first + ",,," + second,
		"comments":             header + "//doc:c,viewer,user:b\n" + first + second,
		"quoted slashes":       "path," + header + "// paths\n\"//srv/a\"," + first + "," + second,
		"json lines": "// first\n" + `{"resource":"doc:a","relation":"viewer","subject":"user:Jos\u00e9","expiresAt":null}` + "\n\n" +
			`{"resource":"doc:b","relation":"viewer","subject":"team:x#member","starts_at":"2030-01-31","expiresAt":"2030-02-01T09:00:00Z","condition":{"name":"hours","context":{"a": 1,"b":"c"}}}`,
	} {
		if got, _, err := read(content); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestWhatIsPassedOverIsNoted(t *testing.T) {
	_, notes, err := read("Access\nresource,relation,subject,team\ndoc:a,viewer,user:Jos\xe9,x\n")
	want := []string{"f:1: skipped, as a title above the header", `f:2: the column "team" is ignored`, "f: not UTF-8, so read as Windows-1252"}
	if err != nil || !slices.Equal(notes, want) {
		t.Errorf("got %q, %v", notes, err)
	}
}

func TestFaultsNameLineAndCause(t *testing.T) {
	const header, row = "resource,relation,subject", "\ndoc:a,viewer,user:b"
	const object = `{"resource":"doc:a","relation":"viewer","subject":"user:b"`
	for content, want := range map[string]string{
		"doc:a#viewer@user:b\n\nnonsense":                  `f:3: "nonsense" is not a tuple`,
		"nonsense\ndoc:a#viewer@user:b":                    `f:1: "nonsense" is not a tuple`,
		"doc:a#viewer@user:b[expiration:03/04/2030]":       `f:1: expiration: the date "03/04/2030" is ambiguous`,
		header + ",expires_at" + row + ",03/04/2030":       `f:2: expires_at: the date "03/04/2030" is ambiguous`,
		header + ",expires_at" + row + ",47514":            `f:2: expires_at: "47514" is not a date`,
		header + ",expires_at" + row + ",2030-02-30":       `f:2: expires_at: "2030-02-30" is not a date`,
		header + ",expires_at" + row + ",0001-01-01":       `f:2: expires_at: "0001-01-01" is not a date`,
		header + ",exires_at" + row:                        `f:1: unknown column "exires_at" (did you mean "expires_at"?)`,
		header + ",Valid until" + row:                      `f:1: unknown column "Valid until" (does it belong in "expires_at"?)`,
		header + ",caveat" + row:                           `f:1: unknown column "caveat" (does it belong in "condition"?)`,
		header + ",Subject" + row:                          `f:1: the column "Subject" comes twice`,
		"user,relation,object" + row:                       `f:1: unknown column "object" (does it belong in "resource"?)`,
		header + ",valid_through" + row:                    `f:1: unknown column "valid_through" (does it belong in "expires_at"?)`,
		header + ",Exp Date" + row:                         `f:1: unknown column "Exp Date" (does it belong in "expires_at"?)`,
		header + ",effective_date" + row:                   `f:1: unknown column "effective_date" (does it belong in "starts_at"?)`,
		header + ",End Date (UTC)" + row:                   `f:1: unknown column "End Date (UTC)" (does it belong in "expires_at"?)`,
		header + ",accessEnds" + row:                       `f:1: unknown column "accessEnds" (does it belong in "expires_at"?)`,
		header + ",badge.valid_to" + row:                   `f:1: unknown column "badge.valid_to" (does it belong in "expires_at"?)`,
		header + ",valid_from_utc" + row:                   `f:1: unknown column "valid_from_utc" (does it belong in "starts_at"?)`,
		header + ",Account status" + row:                   `f:1: unknown column "Account status" (every row would be written`,
		header + ",is_active" + row:                        `f:1: unknown column "is_active" (every row would be written`,
		header + ",Revoked" + row + "\n" + header + row:    `f:1: unknown column "Revoked"`,
		header + ",note" + row + `,"5 wide` + row + `,6"`:  `f:2: the quotes in column 4 enclose a later row`,
		"doc:a,viewer,bob\n" + header + row:                `f:1: CSV needs a header`,
		"doc:a#viewer@user:b c\n" + header + row:           `f:1: `,
		"resource,subject" + row:                           `f:1: the header has no column "relation"`,
		header + row + ",2030-01-31":                       `f:2: column 4 holds "2030-01-31" but has no name`,
		header + "," + row + ",2030-01-31":                 `f:2: column 4 holds "2030-01-31" but has no name`,
		"path," + header + "\n//srv/a,doc:a,viewer,user:b": `f:2: this row starts with "//"`,
		header + "\ndoc:a,viewer":                          `f:2: the subject is missing`,
		header + ",condition" + row + `,{"a":1}`:           `f:2: the condition`,
		header + ",note" + row + `,"open` + row:            `f:2: a quote opens here and never closes`,
		header + ",note" + row + `,"a` + row + `,"b"`:      `f:2: "b\"" follows a closing quote`,
		row:                                     `f:2: CSV needs a header`,
		row + "\n" + header + row:               `f:2: CSV needs a header`,
		object + `,"expiresat_":1}`:             `f:1: the field "expiresat_" must be a string`,
		object + `,"expires":"2030-01-31"}`:     `f:1: unknown field "expires"`,
		object + `,"subject":"user:c"}`:         `f:1: the field "subject" comes twice`,
		object + `,"condition":{}}`:             `f:1: the condition has no name`,
		object + `}` + object + `}`:             `f:1: each line must be one JSON object`,
		"[" + object + "}]":                     `f:1: this is a JSON array`,
		`{"resource":"doc:\ud800"}`:             `f:1: the field "resource" holds half of a surrogate pair`,
		"doc:é#viewer@user:b\ndoc:\xe9#v@u:b\n": `f:2: the file mixes UTF-8`,
	} {
		if _, _, err := read(content); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q:\n got %v\nwant %s", content, err, want)
		}
	}
}

func TestOnlyTheFirstTwentyFaultsAreListed(t *testing.T) {
	_, _, err := read(strings.Repeat("bad\n", 70))
	lines := strings.Split(err.Error(), "\n")
	if len(lines) != 21 || !strings.HasPrefix(lines[19], "f:20: ") || lines[20] != "and 50 more" {
		t.Errorf("got %v", err)
	}
}

// What parses can be written in every format and read back the same.
func FuzzRoundTrip(f *testing.F) {
	f.Add(`doc:=1+1;=2,"x"#viewer@user:李雷@example.com|7[c:{"s":"a, \"b\" ] // <c>","n":9007199254740993}][start:2030-01-31T00:00:00.123456Z]`)
	f.Add("doc:http://a/b#cap.read@user:*[c]\ndoc:resource,relation,subject#r@team:x#member")
	f.Add("Title\nresource;relation;subject;expires_at\n\"doc:a\";viewer;user:b;2030-01-31 09:00\n")
	f.Add(`{"resource":"doc:a","relation":"viewer","subject":"user:b","condition":"c:{\"a\":[1]}"}`)
	f.Fuzz(func(t *testing.T, content string) {
		tuples, _, _ := read(content)
		for _, format := range formats {
			written := write(t, format, tuples)
			if again, _, err := read(written); err != nil || !slices.Equal(again, tuples) {
				t.Errorf("%s %q: got %v, %v; want %v", format, written, again, err, tuples)
			}
		}
	})
}

func TestCSVNeverStartsACellWithAFormula(t *testing.T) {
	got := CSVRow("=1", "+1", "-1", "@a", "\tx", " =1", "a;=1", `say "b"`, "doc:=1")
	if want := "'=1,'+1,'-1,'@a,\"'\tx\",' =1,\"a;=1\",\"say \"\"b\"\"\",doc:=1\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// BenchmarkTenMillion reads as an import does, once to validate and once to send,
// and reports the largest heap seen.
func BenchmarkTenMillion(b *testing.B) {
	const count = 10_000_000
	for _, format := range formats {
		b.Run(format, func(b *testing.B) {
			path := filepath.Join(b.TempDir(), "tuples")
			out, err := os.Create(path)
			if err != nil {
				b.Fatal(err)
			}
			defer out.Close()
			writer, _ := NewWriter(out, format)
			for i := range count {
				_ = writer.Write(tuplestore.Tuple{Resource: fmt.Sprint("doc:", i), Relation: "viewer", Subject: fmt.Sprint("user:", i%1000)}) // Flush reports it
			}
			file, err := Open(path)
			if err != nil || writer.Flush() != nil {
				b.Fatal("cannot write the file", err)
			}
			defer file.Close()
			var stats runtime.MemStats
			var seen, peak uint64
			sample := func(tuplestore.Tuple) error {
				if seen++; seen%100_000 == 0 {
					runtime.ReadMemStats(&stats)
					peak = max(peak, stats.HeapInuse)
				}
				return nil
			}
			for b.Loop() {
				if got, err := file.Check(sample); got != count || err != nil {
					b.Fatal(got, err)
				}
				for tuple, err := range file.Tuples() {
					if err != nil || sample(tuple) != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MiB")
		})
	}
}
