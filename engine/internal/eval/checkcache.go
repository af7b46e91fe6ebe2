package eval

import (
	"hash/maphash"
	"slices"
)

// checkCache holds one evaluator's latest checks. Being private to it, it needs no
// lock; a shared cache costs about as much as the check that it saves.
//
// It holds only answers that read no caveat, start or expiry. Those depend on
// nothing but the snapshot, the schema and the question.
type checkCache struct {
	// hashes is small enough to stay near the processor, so a new question need not wait for an answer's memory.
	hashes  [cachedChecks]uint32
	answers [cachedChecks]cachedAnswer
}

const cachedChecks = 1024

// cachedAnswer fills two cache lines. It has no pointers, so it keeps no snapshot alive.
type cachedAnswer struct {
	key    checkKey
	level  int32 // an index into Plan.levelNames
	reason Reason
}

type checkKey struct {
	graph, plan uint64
	// text is the question's three parts, one after the other.
	lengths [3]uint8
	text    [101]byte
}

var checkSeed = maphash.MakeSeed()

// cachedCheck is check through the cache. A batch has prefetched its questions together.
func (e *evaluator) cachedCheck(q Question, prefetched bool) Result {
	key := checkKey{graph: e.source.graph.Serial(), plan: e.plan.serial}
	isStoredSnapshot := e.source.graph == e.view.Graph
	if !isStoredSnapshot || len(q.Resource)+len(q.Permission)+len(q.Subject) > len(key.text) {
		return e.check(q)
	}
	text := key.text[:0]
	for i, part := range [3]string{q.Resource, q.Permission, q.Subject} {
		key.lengths[i] = uint8(len(part))
		text = append(text, part...)
	}
	if e.checkCache == nil {
		e.checkCache = new(checkCache)
	}
	hash := uint32(maphash.Bytes(checkSeed, text))
	entryHash := &e.checkCache.hashes[hash%cachedChecks]
	entry := &e.checkCache.answers[hash%cachedChecks]
	if *entryHash == hash && entry.key == key {
		level := e.plan.levelNames[entry.level]
		return Result{Decision: Decision{Allowed: entry.reason == Granted, Level: level, Reason: entry.reason}}
	}
	if !prefetched {
		e.prefetch(q)
	}
	e.conditions.anyRead = false
	result := e.check(q)
	if !e.conditions.anyRead && result.Err == nil && e.limits.err == nil {
		*entryHash = hash
		*entry = cachedAnswer{key, int32(slices.Index(e.plan.levelNames, result.Level)), result.Reason}
	}
	return result
}
