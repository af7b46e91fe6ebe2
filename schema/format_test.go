package schema_test

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/veto/veto/schema"
)

func TestFormat(t *testing.T) {
	const messy = "\n\nuse expiration;use partial\r\nlevels  read<write\n// People.\ndefinition user{\n\n}   // none yet  \n" +
		"caveat c ( a list < int > ,b int ){a[0]>b &&\n\t\tb > 0\n\n}partial p\n{ relation up : doc#...}\n" +
		"definition doc {\n\n\t/**\n\t * Who.\n\t */\n\trelation a:user : *|doc # a with c and expiration;;... p\n\n\n\n" +
		"permission v:user=( a+up -> v )-up . all ( v ) // why\n permission w = a + // first\n// second\nv\n" +
		"capability k:user inherits up->k,a as read\nmanaged by v\npreset r=k.read\n\n// last\n\n}"
	const want = `use expiration
use partial

levels read < write

// People.
definition user {} // none yet

caveat c(a list<int>, b int) {
  a[0]>b &&
  b > 0
}

partial p {
  relation up: doc#...
}

definition doc {
  /**
   * Who.
   */
  relation a: user:* | doc#a with c and expiration
  ...p

  permission v: user = (a + up->v) - up.all(v) // why
  permission w = a + // first
    // second
    v
  capability k: user inherits up->k, a as read
    managed by v
  preset r = k.read

  // last
}
`
	if got, err := schema.Format("s.veto", messy); got != want {
		t.Errorf("got %v\n%s", err, got)
	}
	if got, err := schema.Format("s.veto", "definition doc { relation a }"); err == nil {
		t.Errorf("a syntax error is formatted as %q", got)
	}
}

var words = regexp.MustCompile(`\w+`)

// checkFormat holds Format to its promises: it is stable, loses no word, and keeps the meaning.
func checkFormat(t *testing.T, source string) {
	before, compileErr := schema.Compile("s.veto", source)
	once, err := schema.Format("s.veto", source)
	if err != nil {
		if compileErr == nil {
			t.Fatalf("it compiles, but does not format: %v", err)
		}
		return
	}
	if !slices.Equal(words.FindAllString(source, -1), words.FindAllString(once, -1)) {
		t.Fatalf("words changed:\n%s", once)
	}
	if twice, err := schema.Format("s.veto", once); twice != once {
		t.Fatalf("not stable: %v\n%q\n%q", err, once, twice)
	}
	after, err := schema.Compile("s.veto", once)
	if (err == nil) != (compileErr == nil) {
		t.Fatalf("before: %v\nafter: %v\n%s", compileErr, err, once)
	} else if err != nil {
		return
	}
	if changes := schema.Diff(before, after); len(changes) > 0 || len(schema.Lint(before)) != len(schema.Lint(after)) ||
		schema.Graph(before, schema.DOT) != schema.Graph(after, schema.DOT) {
		t.Fatalf("the meaning changed: %v\n%s", changes, once)
	}
}

func TestFormatWithCommentsAndBreaksAnywhere(t *testing.T) {
	boundaries := regexp.MustCompile(`\b|[\s{}()]`)
	fillers := []string{" ", "\n", "\n\n", "\t", ";", " // a\n", "\n// b\n", "/* c */", "\n/* d\n * e\n f */", "\n //veto:file x\n", "\n//veto:file x\n"}
	random := rand.New(rand.NewPCG(1, 2))
	for range 1500 {
		source := accepted[random.IntN(len(accepted))] + "\n"
		for range 3 {
			places := boundaries.FindAllStringIndex(source, -1)
			at := places[random.IntN(len(places))][0]
			source = source[:at] + fillers[random.IntN(len(fillers))] + source[at:]
		}
		checkFormat(t, source)
	}
}

func FuzzSchema(f *testing.F) {
	for _, source := range accepted {
		f.Add(source)
	}
	for marked := range refused {
		if len(marked) < 1000 {
			f.Add(strings.Replace(marked, "^", "", 1))
		}
	}
	f.Add(evolving)
	f.Fuzz(checkFormat)
}
