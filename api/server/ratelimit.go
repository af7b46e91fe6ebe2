package server

import (
	"math"
	"sync"

	"golang.org/x/time/rate"
)

// limiters holds a token bucket, one second deep, for each caller.
type limiters struct {
	mu      sync.Mutex
	buckets map[[2]string]*rate.Limiter
}

func (l *limiters) allow(who *caller, perSecond float64) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	key := [2]string{who.tenant, who.name}
	if l.buckets[key] == nil {
		if l.buckets == nil || len(l.buckets) >= maxCallers {
			l.buckets = map[[2]string]*rate.Limiter{}
		}
		l.buckets[key] = rate.NewLimiter(rate.Limit(perSecond), int(min(math.Ceil(perSecond), math.MaxInt32)))
	}
	return l.buckets[key].Allow()
}
