package decisionlog

var NextBatch = nextBatch

// LimitQueue replaces the bound on the queue's size.
func (l *Log) LimitQueue(bytes int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.limit = bytes
}
