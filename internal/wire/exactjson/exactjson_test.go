package exactjson

import "testing"

func TestQuoteLargeIntegers(t *testing.T) {
	for text, want := range map[string]string{
		`{"n":9007199254740993}`:                              `{"n":"9007199254740993"}`,
		`[-9007199254740993, 18446744073709551615, 1]`:        `["-9007199254740993", "18446744073709551615", 1]`,
		`{"a\"":"9007199254740993\\","b":9007199254740993}`:   `{"a\"":"9007199254740993\\","b":"9007199254740993"}`,
		`[9007199254740992, 0.9007199254740993, 1e300, true]`: `[9007199254740992, 0.9007199254740993, 1e300, true]`,
		`{"cut short\`: `{"cut short\`,
	} {
		if got := string(QuoteLargeIntegers([]byte(text))); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
}
