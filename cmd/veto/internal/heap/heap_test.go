package heap

import (
	"runtime"
	"runtime/metrics"
	"testing"
	"time"
)

func awaitGCPercent(t *testing.T, want uint64) {
	t.Helper()
	percent := []metrics.Sample{{Name: "/gc/gogc:percent"}}
	for range 1000 {
		runtime.GC()
		metrics.Read(percent)
		if percent[0].Value.Uint64() == want {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Fatalf("the heap may grow by %d%%, want %d%%", percent[0].Value.Uint64(), want)
}

func TestALargeHeapIsCollectedSoonerUntilItShrinks(t *testing.T) {
	t.Setenv("GOGC", "")
	t.Setenv("GOMEMLIMIT", "")
	BoundGarbage()
	large := make([]byte, 600<<20) // It is never touched, so it takes no real memory.
	awaitGCPercent(t, minGCPercent)
	runtime.KeepAlive(large)
	awaitGCPercent(t, maxGCPercent)
}
