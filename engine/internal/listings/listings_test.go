package listings_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/listings"
)

const megabyte = 1 << 20

var noon = time.Date(2030, 1, 1, 12, 0, 0, 0, time.UTC)

func TestAFloodOfListsPushesOutOnlyItsOwn(t *testing.T) {
	const quiet, flooding = 1, 2
	store := listings.Store[string]{MaxBytes: 10 * megabyte}
	store.Put(quiet, "first page", "", 3*megabyte, listings.Begun, noon)
	store.Put(flooding, "being paged", "", 2*megabyte, listings.Continued, noon)
	for i := range 100 {
		store.Put(flooding, strconv.Itoa(i), "", megabyte, listings.Begun, noon.Add(time.Duration(i)*time.Millisecond))
	}
	if _, ok := store.Get(quiet, "first page"); !ok {
		t.Error("another tenant's list was pushed out")
	}
	if _, ok := store.Get(flooding, "being paged"); !ok {
		t.Error("a list that is being paged was pushed out by first pages")
	}
	for i := range 100 {
		if _, kept := store.Get(flooding, strconv.Itoa(i)); kept != (i >= 95) {
			t.Errorf("list %d: kept = %t; want only the five that fit", i, kept)
		}
	}
}

func TestAListBeyondTheBoundIsKeptAloneUntilItIsUnused(t *testing.T) {
	store := listings.Store[string]{MaxBytes: megabyte}
	store.Put(1, "huge", "value", 5*megabyte, listings.Begun, noon)
	store.DropUnusedSince(noon)
	if value, _ := store.Get(1, "huge"); value != "value" {
		t.Error("it was not kept")
	}
	store.DropUnusedSince(noon.Add(time.Second))
	if _, ok := store.Get(1, "huge"); ok {
		t.Error("it was kept for ever")
	}
}
