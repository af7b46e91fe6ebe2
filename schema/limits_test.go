package schema_test

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/schema"
)

// numbered joins n copies of a format. Its operands are the copy's number and the next.
func numbered(n int, format, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i], _, _ = strings.Cut(fmt.Sprintf(format+"\x00%[1]d%[2]d", i, i+1), "\x00")
	}
	return strings.Join(items, separator)
}

func bytesAllocatedBy(work func()) uint64 {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc
}

func levelsAndTypes(levels, types int) string {
	return "levels " + numbered(levels, "l%d", " < ") + "\n" + numbered(types, "definition t%d {}", "\n") +
		"\ndefinition doc { capability c: " + numbered(types, "t%d", " | ") + " }"
}

func TestExpansionIsRefusedBeforeItIsMade(t *testing.T) {
	types := numbered(1200, "definition t%d {}", "\n")
	for name, c := range map[string][2]string{
		"levels times subject types": {levelsAndTypes(200, 200), "expands to more than"},
		"levels squared":             {levelsAndTypes(1500, 1), "expands to more than"},
		"arrows times subject types": {
			types + "definition doc { relation up: " + numbered(1200, "t%d", "|") +
				"; permission p = " + numbered(1200, "up->x", "+") + "}",
			"expands to more than",
		},
		"members times definitions": {
			"use partial\npartial p {" + numbered(600, "permission p%d = nil", "\n") + "}" +
				numbered(600, "definition t%d { ...p }", "\n"),
			"expands to more than",
		},
		"a long level times capabilities": {
			"levels a < " + strings.Repeat("b", 100_000) + "\ndefinition d {" +
				numbered(1000, "capability c%d: d", "\n") + "}",
			"the limit is 64",
		},
		"tokens":       {strings.Repeat(";", 2<<20), "the limit is 1500000"},
		"parameters":   {"caveat c(" + numbered(1001, "p%d int", ",") + ") { true }", "the limit is 1000"},
		"deep types":   {caveatOnList("l" + strings.Repeat(".map(x, [[[[[[[[[[x]]]]]]]]]])", 40) + " == []"), "too deeply"},
		"wide types":   {caveatOnList("l" + strings.Repeat(".map(x, {x: x})", 40) + " == []"), "too deeply"},
		"optional":     {caveatOnList("l[?0]" + strings.Repeat(".optMap(x, {x: x})", 20) + ".hasValue()"), "too deeply"},
		"repetitions":  {caveatOnList("'a'.matches('" + strings.Repeat("[a-z]{1000}", 1500) + "')"), "too large"},
		"case folding": {caveatOnList("'a'.matches('(?i)" + strings.Repeat("[B-𞥂]", 5000) + "')"), "too large"},
	} {
		var err error
		allocated := bytesAllocatedBy(func() { _, err = schema.Compile("s.veto", c[0]) })
		if err == nil || !strings.Contains(err.Error(), c[1]) {
			t.Errorf("%s: got %.300v, want %q", name, err, c[1])
		}
		if allocated > 32<<20 {
			t.Errorf("%s: refusing %d bytes allocated %d", name, len(c[0]), allocated)
		}
	}
}

func caveatOnList(code string) string { return "caveat c(l list<int>) {" + code + "}" }

func TestGenerousSchemasAreWithinTheLimits(t *testing.T) {
	for _, source := range []string{
		levelsAndTypes(50, 200),
		caveatOnList("[" + numbered(500, "[%d, %d]", ",") + "].exists(pair, pair[0] in l)"),
		caveatOnList("l" + strings.Repeat(".filter(x, x > 1).map(x, x + x)", 4) + " == []"),
		caveatOnList("l.map(x, {'a': [x, x], 'b': [x]}).map(m, m.a + m.b).all(k, k.size() > 0)"),
	} {
		if size := compile(t, source).Size(); size < int64(len(source)) || size > 64<<20 {
			t.Errorf("%.60s: its size is %d", source, size)
		}
	}
}

// scalingSchemas are shapes that invite quadratic work, each with an edited copy to compare it with.
var scalingSchemas = map[string]func(n int) (source, edited string){
	"subject types": func(n int) (string, string) {
		source := numbered(n, "definition t%d {}", "\n") +
			"definition doc { relation up: " + numbered(n, "t%d", "|") + "; permission p = up.all(x) }"
		return source, strings.ReplaceAll(source, "{}", "{ permission x = nil }")
	},
	"a type for each relation": func(n int) (string, string) {
		source := "use typechecking\n" + numbered(n, "definition t%[1]d { relation a: t%[1]d; permission p: t%[1]d = a }", "\n")
		return source, strings.ReplaceAll(source, "= a", "= a & a")
	},
	"one permission over all": func(n int) (string, string) {
		source := "definition doc { relation up: doc\n" + numbered(n, "permission p%d = p%d - up", "\n") +
			fmt.Sprintf("\npermission p%d = ", n) + numbered(n, "up->q%d", " & ") + "}"
		return source, strings.ReplaceAll(source, "- up", "+ up")[:len(source)-1] + "\n" +
			numbered(n, "permission q%d = up", "\n") + "}"
	},
	"levels": func(n int) (string, string) {
		source := "levels " + numbered(n, "l%d", " < ")
		return source, source + " < top"
	},
}

func runTools(t testing.TB, source, edited string) {
	before, after := compile(t, source), compile(t, edited)
	if len(schema.Diff(before, after)) == 0 {
		t.Fatal("the edit changes nothing")
	}
	_ = schema.Lint(after)
	schema.Graph(after, schema.DOT)
	for _, d := range after.Definitions {
		for _, r := range d.Relations {
			r.IsAccess()
		}
	}
}

func TestTenTimesTheSchemaTakesAboutTenTimesTheMemory(t *testing.T) {
	for name, generate := range scalingSchemas {
		measure := func(n int) uint64 {
			source, edited := generate(n)
			return bytesAllocatedBy(func() { runTools(t, source, edited) })
		}
		if small, large := measure(200), measure(2000); large > 14*small {
			t.Errorf("%s: %d bytes, and %d for ten times the size", name, small, large)
		}
	}
}

func BenchmarkCompileDiffAndLint(b *testing.B) {
	for name, generate := range scalingSchemas {
		for _, n := range []int{3000, 30_000} {
			b.Run(fmt.Sprintf("%s/%d", name, n), func(b *testing.B) {
				source, edited := generate(n)
				for b.Loop() {
					runTools(b, source, edited)
				}
			})
		}
	}
}

func TestEveryFunctionOfACaveatHasACost(t *testing.T) {
	text := strings.Repeat("1", 30_000)
	tree := map[string]any{"a": map[string]any{"b": text + text + text}}
	request := map[string]any{
		"s": text, "d": text, "m": tree, "l": make([]int, 20_000), "t": "2030-01-01T00:00:00Z",
		"long": strings.Repeat("1?", 15_000) + text, "folded": "(?i)" + strings.Repeat("[B-𞥂]", 5000),
	}
	const parameters = "s string, d any, m map<any>, l list<int>, t timestamp, long string, folded string"
	doubled := "[l]" + strings.Repeat(".map(x, dyn(x + x))", 25)
	for _, code := range []string{
		"s.matches(long)",
		"'a'.matches(folded)",
		"s.matches('(1?){1000}2')",
		"l.all(i, m.isSubtreeOf(m))",
		"l.all(i, [m] == [m])",
		"l.all(i, m in [m])",
		"l.all(i, d == d)",
		"l.all(i, d.startsWith(d))",
		"l.all(i, {s: 1}.size() > 0)",
		"l.all(i, !m[?s].hasValue())",
		"l.all(i, t.getHours('+01:00') >= 0)",
		"[d]" + strings.Repeat(".map(x, dyn(x + x))", 30) + " == []",
		doubled + ".all(x, 1 in x)",
		"[dyn(s)]" + strings.Repeat(".map(x, dyn([x, x]))", 40) + ".all(x, x == x)",
	} {
		var got string
		c := caveat(t, parameters, code)
		allocated := bytesAllocatedBy(func() { got = evaluate(c, nil, request) })
		if !strings.Contains(got, "cost limit") || allocated > 64<<20 {
			t.Errorf("%.60s: got %.100s, with %d bytes allocated", code, got, allocated)
		}
	}
	for _, code := range []string{
		`s.matches('^[0-9]+$') && !s.matches(r'(?i)^[\p{L}.]+@example\.(com|org)$')`,
		"l.all(i, i in [" + numbered(1000, "%d", ",") + "] && l != [])",
		"m.isSubtreeOf(m) && l.filter(i, i == 0).size() == l.size()",
	} {
		if got := evaluate(caveat(t, parameters, code), nil, request); got != "true" {
			t.Errorf("%.60s: got %.100s", code, got)
		}
	}
}

// endsAfter is a context that is cancelled once it has been asked so many times.
type endsAfter struct {
	context.Context
	looks int
}

func (c *endsAfter) Err() error {
	c.looks--
	if c.looks < 0 {
		return context.Canceled
	}
	return nil
}

func TestACaveatStopsWhenItsContextEnds(t *testing.T) {
	c := caveat(t, "l list<int>, absent bool", "l.all(x, l.all(y, true)) || true || absent")
	for _, request := range []map[string]any{{"l": make([]int, 200)}, {"l": make([]int, 200), "absent": true}} {
		holds, _, err := c.EvaluateAt(&endsAfter{t.Context(), 3}, time.Time{}, nil, request)
		if holds || !errors.Is(err, context.Canceled) {
			t.Errorf("got %v, %v", holds, err)
		}
	}
}

func TestAnErrorDeepInAContextStaysShort(t *testing.T) {
	request, err := schema.ParseContext(`{"a":` + strings.Repeat("[", 5000) + "1e999" + strings.Repeat("]", 5000) + "}")
	if err != nil {
		t.Fatal(err)
	}
	if got := evaluate(caveat(t, "a any", "a == 1"), nil, request); len(got) > 1000 || !strings.Contains(got, "1e999") {
		t.Errorf("got %d bytes: %.200s", len(got), got)
	}
}

func TestCaveatsAreEqualWhateverTheirLayout(t *testing.T) {
	c := caveat(t, "a int, at timestamp", "a > 1")
	for other, want := range map[*schema.Caveat]bool{
		caveat(t, "at timestamp, a int", "a>1 // same\n"): true,
		caveat(t, "a int, at timestamp", "a > 2"):         false,
		caveat(t, "a int", "a > 1"):                       false,
		caveat(t, "a uint, at timestamp", "a > 1"):        false,
		caveat(t, "a int, at timestamp = now()", "a > 1"): false,
	} {
		if c.Equal(other) != want {
			t.Errorf("Equal is not %v for %+v", want, other)
		}
	}
}
