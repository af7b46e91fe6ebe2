package labels_test

import (
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/veto/veto/internal/labels"
)

func pairs(count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "k%d=v,", i)
	}
	return text.String()
}

func TestParse(t *testing.T) {
	got, err := labels.Parse(" ip=2001:db8::1 , agent = A/5 (x%2C y) 1+1=2 100%25,,name=Zoë,empty=")
	want := map[string]string{"ip": "2001:db8::1", "agent": "A/5 (x, y) 1+1=2 100%", "name": "Zoë", "empty": ""}
	if err != nil || !maps.Equal(got, want) {
		t.Errorf("got %v, %v; want %v", got, err, want)
	}
	if again := labels.Stored(labels.Format(want)); !maps.Equal(again, want) {
		t.Errorf("formatted and read again: got %v, want %v", again, want)
	}
	for text, count := range map[string]int{"": 0, pairs(16): 16, "k=" + strings.Repeat("v", 1022): 1} {
		if got, err := labels.Parse(text); err != nil || len(got) != count {
			t.Errorf("%.20q: got %d labels, %v; want %d", text, len(got), err, count)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		pairs(17):                        "17 labels; the limit is 16",
		"k=" + strings.Repeat("v", 1023): "1025 bytes; the limit is 1024",
		"agent=A (x, y)":                 `label "y)": want key=value`,
		"=v":                             "a key is",
		"a b=v":                          "a key is",
		"k=1,k=2":                        `"k" is given twice`,
		"k=50%":                          "write %25",
		"k=a\nb":                         "control characters",
		"k=a%0Ab":                        "control characters",
		"k=%ff":                          "UTF-8",
	} {
		if _, err := labels.Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", text, err, want)
		}
	}
}
