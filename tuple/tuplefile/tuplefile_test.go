package tuplefile

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/tuple"
)

var formats = []string{"text", "csv", "jsonl"}

func read(content string) (tuples []tuple.Tuple, notes []string, err error) {
	return readWith(Options{}, content)
}

func readWith(options Options, content string) (tuples []tuple.Tuple, notes []string, err error) {
	file, err := options.newFile("f", io.NewSectionReader(strings.NewReader(content), 0, int64(len(content))))
	if err != nil {
		return nil, nil, err
	}
	defer file.Close()
	_, err = file.Check(func(t tuple.Tuple) error {
		tuples = append(tuples, t)
		return nil
	})
	return tuples, file.Notes, err
}

// wantTuples fails the test unless content gives the tuples, which are in text form with spaces between them.
func wantTuples(t *testing.T, options Options, content, want string) (notes string) {
	t.Helper()
	got, allNotes, err := readWith(options, content)
	if err != nil || fmt.Sprint(got) != "["+want+"]" {
		t.Errorf("%.300q:\n got %v, %v\nwant %s", content, got, err, want)
	}
	return strings.Join(allNotes, "\n")
}

// wantFault fails the test unless content is refused with an error that has all the parts.
func wantFault(t *testing.T, content string, parts ...string) {
	t.Helper()
	_, _, err := read(content)
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("%.300q:\n got %v\nwant %s", content, err, part)
		}
	}
}

func write(t testing.TB, format string, tuples []tuple.Tuple) string {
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
	const secondText = "doc:b#viewer@team:x#member[" + bare + "][start:2030-01-31][expiration:2030-02-01 09:00]"
	const firstJSON = `{"resource":"doc:a","relation":"viewer","subject":"user:José"}`
	const firstFGA = `{"user": "user:José", "relation": "viewer", "object": "doc:a", "condition": null}`
	const secondJSON = `{"resource":"doc:b","relation":"viewer","subject":"team:x#member","startsAt":"2030-01-31T00:00:00Z",` +
		`"expiresAt":"2030-02-01T09:00:00Z","condition":{"name":"hours","context":{"a":1,"b":"c"}}}`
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
		"hash comments":        "# people\ndoc:a#viewer@user:José # why\n#\n" + secondText,
		"hash comments in csv": "# people\n" + header + "# doc:c,viewer,user:b\n" + first + second,
		"numbered with a hash": "#," + header + "#1," + first + "# more\n#2," + second,
		"three columns":        "doc:a viewer user:José\n" + strings.NewReplacer("#viewer@", "\tviewer  ").Replace(secondText),
		"one quoted column":    "doc:a#viewer@user:José\n\"" + strings.ReplaceAll(secondText, `"`, `""`) + `"`,
		"json array":           "[" + firstJSON + "," + secondJSON + "]",
		"indented json":        strings.ReplaceAll(firstJSON+"\n"+secondJSON, `,"`, ",\n  \""),
		"a reply":              `{"tuples":[` + firstJSON + `],"nextCursor":"c"}{"tuples":[` + secondJSON + `],"zookie":"z"}`,
		"openfga's reply":      `{"continuation_token":"","tuples":[{"key":` + firstFGA + `,"timestamp":"2020-01-01T00:00:00Z"},` + secondJSON + `]}`,
		"zed's json": `{"readAt":{"token":"t"},"relationship":{"resource":{"objectType":"doc","objectId":"a"},"relation":"viewer",` +
			`"subject":{"object":{"objectType":"user","objectId":"José"}}}}` + "\n" + secondJSON,
		"openfga's yaml": "# tuples\n---\n- " + firstFGA + "\n- user: team:x#member\n  relation: viewer\n  object: doc:b\n" +
			"  starts_at: 2030-01-31\n  expires_at: 2030-02-01 09:00\n  condition:\n    name: hours\n    context: {a: 1, b: c}\n",
		"openfga's csv": "user_type,user_id,user_relation,relation,object_type,object_id,condition_name,condition_context,starts_at,expires_at\n" +
			"user,José,,viewer,doc,a,,\n" + `team,x,member,viewer,doc,b,hours,"{""a"":1,""b"":""c""}",2030-01-31,2030-02-01 09:00`,
		"user and object":     "object,relation,user,starts_at,expires_at,condition\n" + first + second,
		"user beside subject": "user," + header + "ann," + first + "bob," + second,
		"words for nothing":   header + `doc:a,viewer,user:José,\N,never,NULL` + "\n" + second,
		"a test file":         "name: x\nschema: |-\n  definition user {}\nrelationships: |-\n  doc:a#viewer@user:José\n  // c\n  " + secondText,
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
		header + ",object" + row:                           `f:1: unknown column "object" (does it belong in "resource"?)`,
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
		row:                                          `f:2: CSV needs a header`,
		row + "\n" + header + row:                    `f:2: CSV needs a header`,
		object + `,"expiresat_":1}`:                  `f:1: the field "expiresat_" must be a string`,
		object + `,"expires":"2030-01-31"}`:          `f:1: unknown field "expires"`,
		object + `,"subject":"user:c"}`:              `f:1: the field "subject" comes twice`,
		object + `,"condition":{}}`:                  `f:1: the condition has no name`,
		object + `}` + object + `}`:                  `f:1: each line must be one JSON object`,
		"[" + object + "},\n" + object:               `f:2: the JSON is cut short`,
		"[\n" + object + "},\n{1}]":                  `f:3: invalid JSON`,
		"[\n\n" + object + `,"x":1}]`:                `f:3: unknown field "x"`,
		`{"tuples":[],"nextCursor":"c"}`:             `f:1: this is one page of a longer list`,
		`{"tuples":[],"expiresAt":"2030-01-31"}`:     `f:1: unknown field "expiresAt" beside the list`,
		object + `,"user":"user:c"}`:                 `f:1: the field "user" gives the subject a second time`,
		"doc:a viewer team:x #member":                `f:1: `,
		"- user: user:a\n- user: user:b\n  until: x": `f:1: the resource is missing`,
		"# c\nmodel\n  schema 1.1\ntype user":        `f is an OpenFGA model: convert it with`,
		"name: s\nmodel_file: m.fga\ntuples:\n":      `f is an OpenFGA store file`,
		`{"resource":"doc:\ud800"}`:                  `f:1: the field "resource" holds half of a surrogate pair`,
		"doc:é#viewer@user:b\ndoc:\xe9#v@u:b\n":      `f:2: the file mixes UTF-8`,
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

func TestAJSONArrayMayBeLongerThanALine(t *testing.T) {
	padded := `{"resource":"doc:a","relation":"viewer","subject":"user:b"}` + strings.Repeat(" ", 50_000)
	tuples, _, err := read("[" + strings.Repeat(padded+",", 349) + padded + "]")
	if len(tuples) != 350 || err != nil {
		t.Errorf("got %d tuples, %v", len(tuples), err)
	}
}

func TestATestFileBringsTheFilesThatItNames(t *testing.T) {
	folder := t.TempDir()
	for name, content := range map[string]string{
		"test.yaml":   "relationshipsFile: [a.csv, ./a.csv]\nrelationships: doc:b#viewer@user:b",
		"a.csv":       "resource,relation,subject,team\ndoc:a,viewer,user:a,x",
		"cycle.yaml":  "relationshipsFile: cycle.yaml",
		"device.yaml": "relationshipsFile: " + os.DevNull,
	} {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for name, want := range map[string]string{
		"test.yaml":   `[doc:a#viewer@user:a doc:b#viewer@user:b] [` + filepath.Join(folder, "a.csv") + `:1: the column "team"`,
		"cycle.yaml":  "cannot name others",
		"device.yaml": "is not a regular file",
	} {
		file, err := Open(filepath.Join(folder, name))
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		var tuples []tuple.Tuple
		var fault error
		for read, err := range file.Tuples() {
			tuples, fault = append(tuples, read), err
		}
		if got := fmt.Sprint(tuples, file.Notes, fault); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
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
				_ = writer.Write(tuple.Tuple{Resource: fmt.Sprint("doc:", i), Relation: "viewer", Subject: fmt.Sprint("user:", i%1000)}) // Flush reports it
			}
			file, err := Open(path)
			if err != nil || writer.Flush() != nil {
				b.Fatal("cannot write the file", err)
			}
			defer file.Close()
			var stats runtime.MemStats
			var seen, peak uint64
			sample := func(tuple.Tuple) error {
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
				for t, err := range file.Tuples() {
					if err != nil || sample(t) != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(float64(peak)/(1<<20), "peak-heap-MiB")
		})
	}
}
