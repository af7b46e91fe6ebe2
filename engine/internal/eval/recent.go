package eval

import (
	"hash/maphash"
	"slices"
)

// recent is one evaluator's cache of its latest checks. Being private to it, it
// needs no lock; a shared cache costs about as much as the check that it saves.
// It holds only answers that read no caveat, start or expiry, and so depend on
// nothing but the snapshot, the schema and the question.
type recent [1024]recentAnswer

// recentAnswer fills two cache lines and has no pointers, so it keeps no snapshot alive.
type recentAnswer struct {
	key    recentKey
	level  int32 // an index into Plan.levelNames
	reason Reason
}

type recentKey struct {
	graph, plan uint64
	lengths     [3]uint8
	text        [101]byte
}

var recentSeed = maphash.MakeSeed()

// recall is answer through the cache. A batch has warmed its questions together.
func (e *evaluator) recall(q Question, warmed bool) Result {
	key := recentKey{graph: e.graph.Serial(), plan: e.plan.serial}
	if e.graph != e.view.Graph || len(q.Resource)+len(q.Permission)+len(q.Subject) > len(key.text) {
		return e.answer(q)
	}
	text := key.text[:0]
	for i, part := range [3]string{q.Resource, q.Permission, q.Subject} {
		key.lengths[i], text = uint8(len(part)), append(text, part...)
	}
	if e.recent == nil {
		e.recent = new(recent)
	}
	entry := &e.recent[maphash.Bytes(recentSeed, text)%uint64(len(e.recent))]
	if entry.key == key {
		return Result{Decision: Decision{Allowed: entry.reason == Granted, Level: e.plan.levelNames[entry.level], Reason: entry.reason}}
	}
	if !warmed {
		e.warm(q)
	}
	e.readTerms = false
	result := e.answer(q)
	if !e.readTerms && result.Err == nil && e.err == nil {
		*entry = recentAnswer{key, int32(slices.Index(e.plan.levelNames, result.Level)), result.Reason}
	}
	return result
}
