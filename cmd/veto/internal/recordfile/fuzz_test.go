package recordfile

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/veto/veto/api/vetov1"
)

// A record that is read must be written so that it reads back the same.
func FuzzRoundTrip(f *testing.F) {
	f.Add(`{"object":"team:ml","name":"<b>ML\u2028","description":"a\nb","labels":{"floor":"3"}}`)
	f.Add(`{"object":"team:李","created_at":"2030-01-31T09:00:00.5+01:00","createdBy":"user:ann"}`)
	f.Add("// c\n[\n{\"object\": \"a:b\"},\n{\"object\": \"a:c\"} ] x")
	f.Fuzz(func(t *testing.T, text string) {
		file := &File{lines: map[string]int{}}
		for line, value := range splitValues(text) {
			if file.add(value, line) == nil {
				checkReadsBack(t, file.Records[len(file.Records)-1])
			}
		}
	})
}

func checkReadsBack(t *testing.T, want *vetov1.Object) {
	var written strings.Builder
	if err := Write(&written, want); err != nil {
		t.Fatal(err)
	}
	file := &File{lines: map[string]int{}}
	if err := file.add(written.String(), 1); err != nil {
		t.Fatal(err)
	}
	got := file.Records[0]
	want.Exists = false // A file does not hold it.
	if want.CreatedAt == nil {
		got.CreatedAt = nil // Every stored record has one.
	}
	if !proto.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
