package recordfile

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
)

// A line that is read must be written so that it reads back the same.
func FuzzRoundTrip(f *testing.F) {
	f.Add(`{"object":"team:ml","name":"<b>ML\u2028","description":"a\nb","labels":{"floor":"3"}}`)
	f.Add(`{"object":"team:李","created_at":"2030-01-31T09:00:00.5+01:00","createdBy":"user:ann"}`)
	f.Fuzz(func(t *testing.T, line string) {
		first := &File{lines: map[string]int{}}
		if err := first.add(line, 1); err != nil || len(first.Records) == 0 {
			return
		}
		var written strings.Builder
		if err := Write(&written, first.Records[0]); err != nil {
			t.Fatal(err)
		}
		second := &File{lines: map[string]int{}}
		if err := second.add(written.String(), 1); err != nil {
			t.Fatal(err)
		}
		want, got := first.Records[0], second.Records[0]
		want.Exists = false // A file does not hold it.
		if want.CreatedAt == nil {
			got.CreatedAt = nil // Every stored record has one.
		}
		if !proto.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}
