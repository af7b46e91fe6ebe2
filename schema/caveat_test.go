package schema_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/schema"
)

func caveat(t testing.TB, parameters, code string) *schema.Caveat {
	return compile(t, "caveat c("+parameters+") {"+code+"}").Caveat("c")
}

func evaluate(c *schema.Caveat, stored, request map[string]any) string {
	holds, missing, err := c.Evaluate(stored, request)
	switch {
	case err != nil && !holds:
		return "error: " + err.Error()
	case len(missing) > 0 && !holds:
		return fmt.Sprint("missing ", missing)
	}
	return fmt.Sprint(holds)
}

func TestEvaluate(t *testing.T) {
	many := "[" + strings.Repeat("1,", 300) + "1]"
	for _, c := range [][4]string{
		{"a bool", "a", `{"a": true, "other": 1}`, "true"},
		{"a string", "/* it's } */ a == '/*' /* é\n */", `{"a": "/*"}`, "true"},
		{"type string, list list<int>, duration duration", "type == 'x' && 1 in list && duration > duration('1s')", `{"type": "x", "list": [1], "duration": "2s"}`, "true"},
		{"a bool", "a", `{"a": "true"}`, `parameter "a": expected a bool`},
		{"a string", "a == ''", `{"a": null}`, "expected a string, got null"},
		{"a int", "a == 3", `{"a": 3.0}`, "true"},
		{"a int", "a == 1000", `{"a": 1e3}`, "true"},
		{"a int", "a == 3", `{"a": 3.00000000000000000000000000001}`, "expected an int"},
		{"a int", "a == 9007199254740993", `{"a": 9007199254740993}`, "true"},
		{"a int", "a == 9007199254740993", `{"a": "9007199254740992"}`, "false"},
		{"a int", "a == 9223372036854775807", `{"a": 1e30}`, "true"},
		{"a int", "a == 16", `{"a": "0x10"}`, "expected an int"},
		{"a uint", "a + 1 == 6", `{"a": 5}`, "true"},
		{"a uint", "a + 1u == 6u", `{"a": 5}`, "true"},
		{"a uint, b uint", "a < b", `{"a": 18446744073709551614, "b": "18446744073709551615"}`, "true"},
		{"a uint, b uint", "a < b", `{"a": 1, "b": 18446744073709551615}`, "true"},
		{"a uint", "a > 5", `{"a": -1}`, "expected a uint"},
		{"a double", "a > 1.5", `{"a": "1.75"}`, "true"},
		{"a double", "!(a > 1.5)", `{"a": "NaN"}`, "expected a double"},
		{"a double", "a == 15.0", `{"a": "1_5"}`, "expected a double"},
		{"a double", "a == 1.5", `{"a": "0x1.8p0"}`, "expected a double"},
		{"a bytes", "a == b'hi'", `{"a": "aGk="}`, "true"},
		{"a duration", "a == duration('90m')", `{"a": "1h30m"}`, "true"},
		{"a timestamp", "a.getHours() == 7", `{"a": "2030-01-01T09:00:00+02:00"}`, "true"},
		{"a timestamp", "a.getHours('Europe/Paris') == 10", `{"a": "2030-01-01T09:00:00Z"}`, "true"},
		{"a ipaddress", "a.in_cidr('10.0.0.0/8')", `{"a": "::ffff:10.1.2.3"}`, "true"},
		{"a ipaddress", "a.in_cidr('fe80::/10')", `{"a": "fe80::1%eth0"}`, "true"},
		{"a ipaddress", "a.in_cidr('10.0.0.0/8')", `{"a": "11.0.0.1"}`, "false"},
		{"a ipaddress", "!a.in_cidr('10.0.0.0')", `{"a": "11.0.0.1"}`, "invalid CIDR"},
		{"a ipaddress, b list<ipaddress>", "a in b && a == b[0]", `{"a": "::1", "b": ["0::1"]}`, "true"},
		{"a ipaddress", "a == ipaddress('10.0.0.1')", `{"a": "::ffff:10.0.0.1"}`, "true"},
		{"a ipaddress", "a == ipaddress('10.0.0.1')", `{"a": "10.0.0.2"}`, "false"},
		{"a string", "ipaddress(a) != ipaddress('10.0.0.1')", `{"a": "host"}`, "invalid IP address"},
		{"a any", "a.in_cidr('10.0.0.0/8')", `{"a": "10.0.0.1"}`, "no such overload"},
		{"a list<map<int>>", "a.all(m, m.k > 1)", `{"a": [{"k": 2}, {"k": "x"}]}`, `item 1: key "k": expected an int`},
		{"a map<any>, b map<any>", "a.isSubtreeOf(b)", `{"a": {"x": {"y": [1]}}, "b": {"x": {"y": [1], "z": 2}, "w": null}}`, "true"},
		{"a map<string>, b map<string>", "a.isSubtreeOf(b)", `{"a": {"x": "1"}, "b": {"x": "2"}}`, "false"},
		{"a map<int>", "a.?k.orValue(7) == 7", `{"a": {}}`, "true"},
		{"a map<int>", "a.k == 7", `{"a": {}}`, "no such key"},
		{"a any", "a == null", `{"a": null}`, "true"},
		{"a any", "type(a) == double", `{"a": 1}`, "true"},
		{"a bool, b bool", "a || b", `{"b": true}`, "true"},
		{"a bool, b bool", "a && b", `{"b": false}`, "false"},
		{"b bool, a bool, unused int", "b && a", `{}`, "missing [a b]"},
		{"a bool, b bool, c bool", "a ? b : c", `{"a": true}`, "missing [b]"},
		{"a map<int>", "has(a.k)", `{}`, "missing [a]"},
		{"a map<int>", "a.?k.orValue(7) == 7", `{}`, "missing [a]"},
		{"a int", "a in [1, 2]", `{}`, "missing [a]"},
		{"a int", "!(a in [])", `{"a": 1}`, "true"},
		{"a string", "!a.matches('(')", `{"a": ""}`, "missing closing"},
		{"a string", "a.matches('^x')", `{}`, "missing [a]"},
		{"a list<int>, b int", "a.exists(x, x == b)", `{"a": [1]}`, "missing [b]"},
		{"a list<int>, b int", "a.all(x, x == b)", `{"b": 1}`, "missing [a]"},
		{"a int", "!(a / 0 in [1, 2])", `{"a": 1}`, "division by zero"},
		{"a list<int>", "a.all(x, a.all(y, a.all(z, x == z)))", `{"a": ` + many + `}`, "cost limit of 1000000"},
	} {
		request, err := schema.ParseContext(c[2])
		if err != nil {
			t.Fatal(err)
		}
		got := evaluate(caveat(t, c[0], c[1]), nil, request)
		if got != c[3] && (len(c[3]) < 6 || !strings.HasPrefix(got, "error") || !strings.Contains(got, c[3])) {
			t.Errorf("%s with %.80s: got %s, want %s", c[1], c[2], got, c[3])
		}
	}
}

func TestStoredContextWinsAndGoValuesConvert(t *testing.T) {
	c := caveat(t, "n int, at timestamp, d duration, ip ipaddress, tags list<string>",
		"n == 1 && at + d > at && ip.in_cidr('::/0') && tags.size() == 0")
	request := map[string]any{"n": "bad", "at": time.Now(), "d": time.Hour, "ip": netip.IPv6Loopback(), "tags": []string(nil)}
	if got := evaluate(c, map[string]any{"n": int64(1)}, request); got != "true" {
		t.Errorf("got %s", got)
	}
}

func TestNoContextOverridesTheClock(t *testing.T) {
	c := caveat(t, "now timestamp = now(), until timestamp", "now < until")
	stored := map[string]any{"until": "2030-01-01T00:00:00Z", "now": "2020-01-01T00:00:00Z"}
	request := map[string]any{"now": "2020-01-01T00:00:00Z"}
	for now, want := range map[time.Time]string{
		time.Date(2029, 1, 1, 0, 0, 0, 0, time.UTC): "true [] <nil>",
		time.Date(2031, 1, 1, 0, 0, 0, 0, time.UTC): "false [] <nil>",
		{}: "false [now] <nil>",
	} {
		if got := fmt.Sprint(c.EvaluateAt(t.Context(), now, stored, request)); got != want {
			t.Errorf("at %v: got %s, want %s", now, got, want)
		}
	}
	if got := evaluate(c, map[string]any{"until": "2021-01-01T00:00:00Z"}, request); got != "false" {
		t.Errorf("by the real clock: got %s", got)
	}
	if !c.ReadsClock() || caveat(t, "now timestamp = now(), a bool", "a").ReadsClock() {
		t.Error("ReadsClock does not follow the use of the parameter")
	}
}

func TestBadContext(t *testing.T) {
	for _, text := range []string{"null", "[]", "1", `{"a": 1} x`, `{"a": 1}{}`, "{a: 1}"} {
		if _, err := schema.ParseContext(text); err == nil {
			t.Errorf("%s parses", text)
		}
	}
	c := caveat(t, "limit int, used int", "used < limit")
	got := fmt.Sprint(c.CheckContext(map[string]any{"limit": 1}), c.CheckContext(map[string]any{"limt": 1}), c.CheckContext(map[string]any{"used": 0.5}))
	want := `<nil> caveat "c" has no parameter "limt" (did you mean "limit"?) caveat "c": parameter "used": expected an int (a whole number), got 0.5`
	if got != want {
		t.Errorf("got %s", got)
	}
}

func BenchmarkEvaluate(b *testing.B) {
	c := caveat(b, "ip ipaddress, cidr string, hour int", "ip.in_cidr(cidr) && hour < 18")
	stored, request := map[string]any{"cidr": "10.0.0.0/8"}, map[string]any{"ip": "10.1.2.3", "hour": 9.0}
	for b.Loop() {
		if holds, _, err := c.Evaluate(stored, request); !holds {
			b.Fatal(err)
		}
	}
}
