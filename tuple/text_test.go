package tuple_test

import (
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/tuple"
)

// wellFormed maps a text to how it prints, or to "" if that is the same.
var wellFormed = map[string]string{
	"doc:1#viewer@user:ann":                                                                  "",
	"doc:a:b/c#task_data.write@user:ann@example.com":                                         "",
	"acme/doc:x@y#viewer@team:李雷#access.read":                                                "",
	"doc:1#viewer@user:*":                                                                    "",
	"doc:*x#viewer@user:auth0|17#...":                                                        "doc:*x#viewer@user:auth0|17",
	"doc:1#viewer@user:\uFFFD[start][expiration:" + in2030:                                   "",
	`doc:1#viewer@user:a[c: { "l": ["]", "#@"] } ]`:                                          `doc:1#viewer@user:a[c:{"l":["]","#@"]}]`,
	`doc:1#viewer@user:a[expiration:{"n":9007199254740993}]`:                                 "",
	"doc:1#viewer@user:a[c:{}]":                                                              "doc:1#viewer@user:a[c]",
	"doc:1#viewer@user:a[expiration:1970-01-01T00:00:00Z]":                                   "",
	"doc:1#viewer@user:a[expiration:" + in2030 + "[start:2029-01-01T02:00:00.1234567+02:00]": "doc:1#viewer@user:a[start:2029-01-01T00:00:00.123456Z][expiration:" + in2030,
	"doc:" + strings.Repeat("é", 512) + "#viewer@user:a":                                     "",
}

const in2030 = "2030-01-01T00:00:00Z]"

var malformed = map[string]string{
	"":                                           "not a tuple",
	"doc:1#viewer":                               "not a tuple",
	"doc#viewer@user:a":                          "type:id",
	"doc:#viewer@user:a":                         "id is empty",
	"doc:*#viewer@user:a":                        "only as a subject",
	"doc:1#viewer@user:*#member":                 "wildcard",
	"doc:1#viewer@team:a#":                       "not a valid relation",
	"doc:1#a.b.c@user:a":                         "more than one dot",
	"doc:1#1a@user:a":                            "not a valid relation",
	"doc/:1#viewer@user:a":                       "not a valid type",
	"doc:1#viewer@user:a b":                      `cannot contain ' '`,
	"doc:1#viewer@user:a\u00a0":                  "cannot contain",
	"doc:1#viewer@user:a\x00":                    "cannot contain",
	"doc:1#viewer@user:a\x7f":                    "cannot contain",
	"doc:1#viewer@user:\xff":                     "UTF-8",
	"doc:1#viewer@user:a[]":                      "name is empty",
	"doc:1#viewer@user:a[c":                      "unexpected",
	"doc:1#viewer@user:a[c] ":                    "unexpected",
	"doc:1#viewer@user:a[c][d]":                  "at most one caveat",
	"doc:1#viewer@user:a[c:{]":                   "not valid JSON",
	"doc:1#viewer@user:a[c:{}{}]":                "missing ]",
	"doc:1#viewer@user:a[expires:" + in2030:      "unexpected",
	"doc:1#viewer@user:a[expiration:2030-01-01]": "RFC 3339",
	"doc:1#viewer@user:a[expiration:0001-01-01T00:00:00Z]":              "RFC 3339",
	"doc:1#viewer@user:a[expiration:0001-01-01T00:00:00.0000001Z]":      "outside the years",
	"doc:1#viewer@user:a[expiration:9999-12-31T23:00:00-02:00]":         "outside the years",
	"doc:1#viewer@user:a[start:" + in2030 + "[start:" + in2030:          "twice",
	"doc:1#viewer@user:a[start:" + in2030 + "[expiration:" + in2030:     "not before",
	"doc:" + strings.Repeat("é", 513) + "#viewer@user:a":                "limit is 1024",
	"doc:1#" + strings.Repeat("r", 65) + "@user:a":                      "limit is 64",
	`doc:1#viewer@user:a[c:{"a":"` + strings.Repeat("x", 1<<16) + `"}]`: "64 KiB",
}

func TestParse(t *testing.T) {
	for text, want := range wellFormed {
		if want == "" {
			want = text
		}
		if parsed, err := tuple.Parse(text); err != nil || parsed.String() != want {
			t.Errorf("%s: got %s, %v; want %s", text, parsed, err, want)
		}
	}
	for text, want := range malformed {
		if _, err := tuple.Parse(text); err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 400 {
			t.Errorf("%.80q: got %v; want a short error with %q", text, err, want)
		}
	}
}

func TestValidateRefusesWhatTextCannotSay(t *testing.T) {
	for _, bad := range []tuple.Tuple{{Context: "{}"}, {Caveat: "c", Context: "[1]"}, {Caveat: "c", Context: "{\"a\":\"\xff\"}"}, {ExpiresAt: time.Unix(1<<40, 0)}} {
		bad.Resource, bad.Relation, bad.Subject = "doc:1", "viewer", "user:a"
		if bad.Validate() == nil {
			t.Errorf("%#v is accepted", bad)
		}
	}
}

func TestSplittingDoesNotAllocate(t *testing.T) {
	allocations := testing.AllocsPerRun(100, func() {
		_, id, err := tuple.SplitObject("doc:a:b")
		typ, _, relation, err2 := tuple.SplitSubject("acme/team:李#member")
		if id != "a:b" || typ != "acme/team" || relation != "member" || err != nil || err2 != nil {
			t.Error(id, typ, relation, err, err2)
		}
	})
	if allocations != 0 {
		t.Errorf("got %v allocations; want none", allocations)
	}
}

func FuzzParse(f *testing.F) {
	for _, texts := range []map[string]string{wellFormed, malformed} {
		for text := range texts {
			f.Add(text[:min(len(text), 200)])
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		parsed, err := tuple.Parse(text)
		if err != nil {
			return
		}
		printed := parsed.String()
		if again, err := tuple.Parse(printed); err != nil || again != parsed || strings.ContainsAny(printed, "\t\r\n\x00") {
			t.Fatalf("%q prints as %q, which parses as %#v, %v", text, printed, again, err)
		}
	})
}
