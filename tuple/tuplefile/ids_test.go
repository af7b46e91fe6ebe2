package tuplefile

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/tuple"
)

var damagedIDs = map[string]string{
	"bob,":                "ends with the separator ','",
	"bob;;":               "ends with the separator ';'",
	"bob|":                "ends with the separator '|'",
	"bob，":                "ends with the separator",
	",bob":                "starts with the separator",
	`bob"`:                "quotation mark",
	"“bob”":               "quotation mark",
	"'007":                "quotation mark",
	"bob\u037e":           "ends with the separator",
	"<bob@x.com>":         "angle brackets",
	"bob@x.com>":          "angle brackets",
	"bob)":                "parenthesis",
	"bob@exam…":           "cut short",
	"bob...":              "cut short",
	"bob@x.com.":          "full stop",
	"bob\u200b":           "invisible character U+200B",
	"b\u00adob":           "invisible character U+00AD",
	"\u202abob":           "invisible character U+202A",
	"b\u200dob":           "invisible character U+200D",
	"bob\ufe0f":           "invisible character U+FE0F",
	"bob\ufeff":           "invisible character U+FEFF",
	"bob\u3164":           "invisible character U+3164",
	"ann,user:bob":        "second value",
	"ann;team:ml":         "second value",
	"ann|user:bob":        "second value",
	"ann/user:bob":        "second value",
	"cn=ann,user:bob":     "second value",
	"ann,bob":             "second value",
	"ann,2030-01-31":      "second value",
	"a@x.com;b@x.com":     "second value",
	"a@x.com/b@x.com":     "second value",
	"user:bob":            "repeats its type",
	"1.23457E+11":         "rounded",
	"1,23457e+11":         "rounded",
	"1E+15":               "rounded",
	"1234567890123450000": "only zeros after 15 digits",
	"1,234,567":           "reformatted",
	"4711.0":              "reformatted",
	"JosÃ©":               `"José" read in the wrong encoding`,
	"Jos\ufffd":           "U+FFFD",
	"b\u043eb":            "U+043E, which only looks like a Latin letter",
}

var soundIDs = []string{
	"cn=ann,ou=ops", `cn=Smith\,John,ou=ops,dc=example`, "auth0|17", "samlp|corp|ann@example.com", "o'brien@example.com",
	"arn:aws:iam::1:user/ann", "https://example.com/a,b", "12e45", "2.0", "1234567890123456", "1234567890123450",
	"José", "李雷", "Иван", "ivan-иванов", "علی\u200cرضا", "👩\u200d💻", "❤\ufe0f", "Acme_Inc.", "*",
	"example.com.", "report(2)", "List<T>",
}

// inEveryFormat returns files that name the subject on line 3, after a sound tuple.
func inEveryFormat(subject string) []string {
	quoted, _ := json.Marshal(subject)
	object := `{"resource":"doc:a","relation":"r","subject":` + string(quoted) + "}"
	const first = `{"resource":"doc:a","relation":"r","subject":"user:a"}`
	return []string{
		"doc:a#r@user:a\n\ndoc:a#r@" + subject,
		"doc:a r user:a\n\ndoc:a r " + subject,
		"resource,relation,subject\ndoc:a,r,user:a\n" + textfile.CSVRow("doc:a", "r", subject),
		first + "\n\n" + object,
		"[\n" + first + ",\n" + object + "]",
		"- " + first + "\n\n- " + object,
	}
}

func TestDamagedIDsAreRefusedUnlessExact(t *testing.T) {
	for id, cause := range damagedIDs {
		for _, content := range inEveryFormat("user:" + id) {
			wantFault(t, content, "f:3: ", cause, "--exact")
			wantTuples(t, Options{Exact: true}, content, "doc:a#r@user:a doc:a#r@user:"+id)
		}
		wantFault(t, "user:"+id+"#r@user:a", "f:1: ", cause)
	}
}

func TestSoundIDsAreReadWithoutRemark(t *testing.T) {
	for _, id := range soundIDs {
		for _, content := range inEveryFormat("user:" + id) {
			if notes := wantTuples(t, Options{}, content, "doc:a#r@user:a doc:a#r@user:"+id); notes != "" {
				t.Errorf("%q: %s", content, notes)
			}
		}
	}
}

func TestOnlyPaddingThatEveryLineHasIsDropped(t *testing.T) {
	const padded = "// people;;\ndoc:a#r@user:ann;;\n;;\ndoc:a#r@user:bob[c];;\n"
	notes := wantTuples(t, Options{}, padded, "doc:a#r@user:ann doc:a#r@user:bob[c]")
	if !strings.Contains(notes, `";;"`) || !strings.Contains(notes, "--exact") {
		t.Errorf("got the notes %q", notes)
	}
	wantTuples(t, Options{Exact: true}, "doc:a#r@user:ann;;", "doc:a#r@user:ann;;")
	wantFault(t, "doc:a#r@user:ann;\ndoc:a#r@user:bob;;", `f:2: the id in "user:bob;"`)
}

var lookAlikes = [][2]string{
	{"Jos\u00e9", "Jose\u0301"}, {"o'brien", "o’brien"}, {"mary-jo", "mary–jo"}, {"fiona", "\ufb01ona"},
	{"cop", "\u0441\u043e\u0440"}, {"ann", "ａｎｎ"}, {"한", "\u1112\u1161\u11ab"}, {"e\u0323\u0302", "e\u0302\u0323"},
}

func TestIDsThatLookTheSameAreRefused(t *testing.T) {
	for _, pair := range lookAlikes {
		for range 2 {
			content := "doc:a#r@user:" + pair[0] + "\nuser:" + pair[1] + "#r@user:b"
			wantFault(t, content, "looks the same as", "on line", "--exact")
			wantTuples(t, Options{Exact: true}, content, strings.ReplaceAll(content, "\n", " "))
			slices.Reverse(pair[:])
		}
	}
	notes := wantTuples(t, Options{}, "doc:a#r@user:Jose\u0301", "doc:a#r@user:Jose\u0301")
	if !strings.Contains(notes, `f:1: "user:Jose\u0301" is taken as it is`) {
		t.Errorf("got the notes %q", notes)
	}
}

func TestLongNumbersAreRoundedOnlyIfAllAre(t *testing.T) {
	const zeros = "doc:a#r@user:1234567890123450 doc:a#r@user:2234567890123450 doc:a#r@user:3234567890123450"
	wantFault(t, strings.ReplaceAll(zeros, " ", "\n"), "f:1: ", "only zeros")
	const mixed = zeros + " doc:a#r@user:4234567890123456"
	wantTuples(t, Options{}, strings.ReplaceAll(mixed, " ", "\n"), mixed)
}

func TestARowThatChangesAnEarlierOneIsNoted(t *testing.T) {
	const same, expired = "doc:a#r@user:a", "doc:a#r@user:a[expiration:2020-01-01T00:00:00Z]"
	lines := []string{same, "doc:b#r@user:a[c]", same, expired, "doc:b#r@user:a"}
	notes := wantTuples(t, Options{}, strings.Join(lines, "\n"), strings.Join(lines, " "))
	got := strings.Split(notes, "\n")
	if len(got) != 2 || !strings.HasPrefix(got[0], "f:4: "+expired+" replaces the same tuple on line 3") ||
		!strings.HasPrefix(got[1], "f:5: doc:b#r@user:a replaces the same tuple on line 2") {
		t.Errorf("got the notes %q", notes)
	}
}

func checkExportReadsBack(t *testing.T, tuples []tuple.Tuple) {
	t.Helper()
	for _, format := range formats {
		written := write(t, format, tuples)
		if again, _, err := read(written); err != nil || !slices.Equal(again, tuples) {
			t.Errorf("%s %q: got %v, %v; want %v", format, written, again, err, tuples)
		}
	}
}

func TestAnExportImportsAgainWhateverItsIDs(t *testing.T) {
	ids := slices.Clone(soundIDs)
	for id := range damagedIDs {
		ids = append(ids, id)
	}
	for _, pair := range lookAlikes {
		ids = append(ids, pair[:]...)
	}
	var all []tuple.Tuple
	for _, id := range ids {
		pair := []tuple.Tuple{{Resource: "doc:a", Relation: "r", Subject: "user:" + id}}
		checkExportReadsBack(t, pair) // alone, where "every line" ends as it does
		if id != "*" {
			pair = append(pair, tuple.Tuple{Resource: "user:" + id, Relation: "r", Subject: "user:a", Caveat: "NULL"})
		}
		all = append(all, pair...)
	}
	checkExportReadsBack(t, all)
}

// Whatever a file gives can be written in every format and read back the same.
func FuzzRoundTrip(f *testing.F) {
	f.Add(`doc:=1+1;=2,"x"#viewer@user:李雷@example.com|7[c:{"s":"a, \"b\" ] // <c>","n":9007199254740993}]` +
		`[start:2030-01-31T00:00:00.123456Z]`)
	f.Add("doc:http://a/b#cap.read@user:*[c]\ndoc:resource,relation,subject#r@team:x#member")
	f.Add("Title\nresource;relation;subject;expires_at;note\n\"doc:a\";viewer;user:b;31/01/2030 09:00;x\n")
	f.Add(`{"resource":"doc:a","relation":"viewer","subject":"user:b","condition":"c:{\"a\":[1]}"}`)
	f.Add("# c\ndoc:a viewer user:b;;\n\"doc:a#r@user:Jose\u0301\";;")
	f.Add("user_type,user_id,user_relation,relation,object_type,object_id\nuser,ann,,member,team,ml")
	f.Add("{\n\"tuples\": [{\"key\":{\"user\":\"user:a\",\"relation\":\"r\",\"object\":\"doc:a\"}}, \"doc:a#r@user:b\"]}")
	f.Add(`[{"resource":{"objectType":"doc","objectId":"a"},"relation":"r","subject":"user:b","exact":true}]`)
	f.Add("- &a {user: \"user:a\", relation: r, object: \"doc:a\"}\n- <<: *a\n  condition: {name: c, context: {a: [1]}}")
	f.Add("schema: x\nrelationships: >-\n  doc:a#r@user:a\n\n  doc:a#r@user:b[c]")
	f.Fuzz(func(t *testing.T, content string) {
		if strings.Contains(content, "relationshipsFile") {
			t.Skip("it would read other files")
		}
		for _, options := range []Options{{}, {Exact: true}} {
			tuples, _, _ := readWith(options, content)
			checkExportReadsBack(t, tuples)
		}
	})
}
