package output

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestALongListIsPrintedWholeFromBoundedMemory(t *testing.T) {
	var list, empty JSONList
	defer list.Close()
	var want []string
	for i := range 3000 {
		want = append(want, fmt.Sprint(i, strings.Repeat(`"`, 500)))
		if err := list.Add(want[i]); err != nil {
			t.Fatal(err)
		}
		if list.recent.Len() > maxListMemory {
			t.Fatalf("%d bytes are in memory", list.recent.Len())
		}
	}
	var printed bytes.Buffer
	out := NewPrinter(nil, &printed, io.Discard)
	if err := errors.Join(out.PrintObject(Member{"long", &list}, Member{"empty", &empty}), out.Flush()); err != nil {
		t.Fatal(err)
	}
	var got struct{ Long, Empty []string }
	if err := json.Unmarshal(printed.Bytes(), &got); err != nil {
		t.Fatal(err)
	}
	if !slices.Equal(got.Long, want) || got.Empty == nil || len(got.Empty) > 0 {
		t.Errorf("got %d items and %#v, want the %d that were added and an empty list", len(got.Long), got.Empty, len(want))
	}
}
