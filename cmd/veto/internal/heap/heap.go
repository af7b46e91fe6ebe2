// Package heap sets up Go's garbage collector for a server.
package heap

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// Go lets the heap double between collections. A burst of costly calls would then take twice the
// memory that the limits allow them, so a large heap gets less room for garbage.
const (
	garbageRoomBytes = 192 << 20
	minGCPercent     = 40
	maxGCPercent     = 100
)

// gcPercentFor returns how much a heap may grow before the next collection.
func gcPercentFor(liveBytes uint64) int {
	percent := 100 * garbageRoomBytes / max(liveBytes, 1)
	return int(min(max(percent, minGCPercent), maxGCPercent))
}

// BoundGarbage adjusts the collector after each collection, unless the operator has set it up.
func BoundGarbage() {
	if os.Getenv("GOGC") == "" && os.Getenv("GOMEMLIMIT") == "" {
		adjustAfterNextCollection(maxGCPercent)
	}
}

func adjustAfterNextCollection(currentPercent int) {
	// Nothing refers to the marker, so its cleanup runs after the next collection.
	marker := new([64]byte)
	runtime.AddCleanup(marker, adjustCollector, currentPercent)
}

func adjustCollector(currentPercent int) {
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	percent := gcPercentFor(live[0].Value.Uint64())
	if percent != currentPercent {
		debug.SetGCPercent(percent)
	}
	adjustAfterNextCollection(percent)
}
