package exactjson

import (
	"encoding/json"
	"testing"
)

func TestWrapLargeIntegers(t *testing.T) {
	for text, want := range map[string]string{
		`[-9007199254740993, 18446744073709551615, 1]`:        `[{"$integer":"-9007199254740993"}, {"$integer":"18446744073709551615"}, 1]`,
		`{"a\"":"9007199254740993\\","b":9007199254740993}`:   `{"a\"":"9007199254740993\\","b":{"$integer":"9007199254740993"}}`,
		`[9007199254740992, 0.9007199254740993, 1e300, true]`: `[9007199254740992, 0.9007199254740993, 1e300, true]`,
		`{"cut short\`: `{"cut short\`,
	} {
		if got := string(WrapLargeIntegers([]byte(text))); got != want {
			t.Errorf("%s became %s, want %s", text, got, want)
		}
	}
}

func TestAContextComesBackAsItWent(t *testing.T) {
	for _, text := range []string{
		`{"number":9007199254740993,"text":"9007199254740993"}`,
		`{"deep":[{"n":[-9007199254740993,1.5,null]}]}`,
		`{"$integer":"1"}`,
		`{"a":{"$integer":"01"},"b":{"$integer":"1","more":true},"c":{"$integer":1}}`,
	} {
		context, err := EncodeContext(text)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := json.Marshal(DecodeContext(context)); err != nil || string(got) != text {
			t.Errorf("%s became %s, %v", text, got, err)
		}
	}
}
