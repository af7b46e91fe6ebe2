package gate

import (
	"math"
	"sync"

	"golang.org/x/time/rate"
)

// A rateLimiter holds a token bucket, one second deep, for each caller.
type rateLimiter struct {
	// perSecond is zero for no limit.
	perSecond float64

	mu      sync.Mutex
	buckets map[callerName]*rate.Limiter
}

type callerName struct{ tenant, name string }

func newRateLimiter(perSecond float64) *rateLimiter {
	return &rateLimiter{perSecond: perSecond, buckets: map[callerName]*rate.Limiter{}}
}

func (l *rateLimiter) allow(who *caller) bool {
	if l.perSecond == 0 {
		return true
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	name := callerName{who.tenant, who.name}
	bucket := l.buckets[name]
	if bucket == nil {
		burst := int(min(math.Ceil(l.perSecond), math.MaxInt32))
		bucket = rate.NewLimiter(rate.Limit(l.perSecond), burst)
		makeRoomForCaller(l.buckets)
		l.buckets[name] = bucket
	}
	return bucket.Allow()
}
