package output

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire"
)

// Plural gives "1 tuple" or "2 tuples".
func Plural[N int | int32 | int64 | uint32 | uint64](count N, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", count, noun)
}

// Time gives RFC 3339, or "" for nil.
func Time(stamp *timestamppb.Timestamp) string {
	if stamp == nil {
		return ""
	}
	return stamp.AsTime().Format(time.RFC3339)
}

// Enum turns REASON_LEVEL_TOO_LOW, with the prefix "REASON_", into "level too low".
func Enum(value fmt.Stringer, prefix string) string {
	name := strings.TrimPrefix(value.String(), prefix)
	return strings.ToLower(strings.ReplaceAll(name, "_", " "))
}

// Tuple gives a tuple's text form, or "" for nil.
func Tuple(message *vetov1.Tuple) string {
	if message == nil {
		return ""
	}
	tuple, _ := wire.DecodeTuple(message) // The server sends only what it has validated.
	return tuple.String()
}

// LabelPairs gives each label of a record as key=value, sorted by key.
func LabelPairs(object *vetov1.Object) []string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(object.Labels)) {
		pairs = append(pairs, key+"="+object.Labels[key])
	}
	return pairs
}
