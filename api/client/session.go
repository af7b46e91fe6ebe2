package client

import (
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/veto/veto/api/vetov1"
)

// progress is what a read must see to follow every write that has returned.
type progress struct {
	writes uint64
	zookie string
	// unsure is set when no zookie is known to cover those writes. Zookies are
	// opaque, so of two writes that overlapped, either may be the newer.
	unsure bool
}

// require returns a copy of a read whose consistency includes p. If nothing needs
// to be added, it returns request itself.
func (p progress) require(request proto.Message) proto.Message {
	if p.writes == 0 || !leavesConsistencyOpen(request) {
		return request
	}
	consistency := &vetov1.Consistency{Requirement: &vetov1.Consistency_AtLeastAsFresh{AtLeastAsFresh: p.zookie}}
	if p.unsure {
		consistency.Requirement = &vetov1.Consistency_FullyConsistent{FullyConsistent: true}
	}
	request = proto.Clone(request)
	request.ProtoReflect().Set(field(request, "consistency"), protoreflect.ValueOfMessage(consistency.ProtoReflect()))
	return request
}

// leavesConsistencyOpen reports whether request is a read that has neither a consistency nor a cursor of its own.
func leavesConsistencyOpen(request proto.Message) bool {
	message := request.ProtoReflect()
	consistency := field(request, "consistency")
	if consistency == nil || !message.IsValid() || message.Has(consistency) {
		return false
	}
	cursor := field(request, "cursor")
	return cursor == nil || !message.Has(cursor)
}

// session keeps the progress of one Client.
type session struct {
	mutex   sync.Mutex
	current progress
}

func (s *session) now() progress {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	return s.current
}

// wrote records a write that began at before. A failed one has no zookie, but may have landed.
func (s *session) wrote(before progress, zookie string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	overlapped := s.current.writes != before.writes
	s.current = progress{writes: s.current.writes + 1, zookie: zookie, unsure: zookie == "" || overlapped}
}

// caughtUp records the zookie of a fully consistent read that began at before.
func (s *session) caughtUp(before progress, zookie string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if zookie != "" && s.current.writes == before.writes {
		s.current = progress{writes: before.writes, zookie: zookie}
	}
}
