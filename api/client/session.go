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

// require returns a read that follows p: a copy, or else request itself if it
// needs nothing, has its own consistency, or is pinned by a cursor.
func (p progress) require(request proto.Message) proto.Message {
	target, cursor := field(request, "consistency"), field(request, "cursor")
	if message := request.ProtoReflect(); p.writes == 0 || target == nil || !message.IsValid() || message.Has(target) || cursor != nil && message.Has(cursor) {
		return request
	}
	consistency := &vetov1.Consistency{Requirement: &vetov1.Consistency_AtLeastAsFresh{AtLeastAsFresh: p.zookie}}
	if p.unsure {
		consistency.Requirement = &vetov1.Consistency_FullyConsistent{FullyConsistent: true}
	}
	request = proto.Clone(request)
	request.ProtoReflect().Set(target, protoreflect.ValueOfMessage(consistency.ProtoReflect()))
	return request
}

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
	s.current = progress{s.current.writes + 1, zookie, zookie == "" || s.current.writes != before.writes}
}

// caughtUp records the zookie of a fully consistent read that began at before.
func (s *session) caughtUp(before progress, zookie string) {
	s.mutex.Lock()
	defer s.mutex.Unlock()
	if zookie != "" && s.current.writes == before.writes {
		s.current = progress{before.writes, zookie, false}
	}
}
