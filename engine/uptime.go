package engine

import (
	"math"
	"sync/atomic"
	"time"
)

// uptime is a moment on the monotonic clock, as the time since the process
// started. Unlike a time.Time it fits in an atomic.
type uptime int64

const forever uptime = math.MaxInt64

var processStart = time.Now()

func uptimeOf(at time.Time) uptime { return uptime(at.Sub(processStart)) }

func uptimeNow() uptime { return uptimeOf(time.Now()) }

func (u uptime) add(d time.Duration) uptime { return u + uptime(d) }

func (u uptime) since(earlier uptime) time.Duration { return time.Duration(u - earlier) }

type atomicUptime struct{ value atomic.Int64 }

func (a *atomicUptime) load() uptime { return uptime(a.value.Load()) }

func (a *atomicUptime) store(to uptime) { a.value.Store(int64(to)) }

// raise is a store that never moves the value back.
func (a *atomicUptime) raise(to uptime) {
	for {
		old := a.value.Load()
		if old >= int64(to) || a.value.CompareAndSwap(old, int64(to)) {
			return
		}
	}
}
