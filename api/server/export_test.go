package server

import (
	"cmp"
	"time"

	"github.com/veto/veto/api/internal/gate"
	"github.com/veto/veto/api/internal/rpc"
	"github.com/veto/veto/engine"
)

// Tuning replaces the settings that users cannot set. A zero field keeps its default.
type Tuning struct {
	SenderTimeout, ReaderTimeout, IssuerTimeout time.Duration
	IssuerClock                                 func() time.Time
	MaxConnections                              int
}

// NewTuned is New with a Tuning.
func NewTuned(eng *engine.Engine, config Config, tuning Tuning) (*Server, error) {
	s, err := config.check()
	if err != nil {
		return nil, err
	}
	s.senderTimeout = cmp.Or(tuning.SenderTimeout, s.senderTimeout)
	s.readerTimeout = cmp.Or(tuning.ReaderTimeout, s.readerTimeout)
	s.issuerTimeout = cmp.Or(tuning.IssuerTimeout, s.issuerTimeout)
	if tuning.IssuerClock != nil {
		s.issuerClock = tuning.IssuerClock
	}
	s.maxConnections = cmp.Or(tuning.MaxConnections, s.maxConnections)
	return newServer(eng, s)
}

// Gate lets a test hold calls open, and so use up a limit.
func (s *Server) Gate() *gate.Gate { return s.gate }

// Method returns the RPC at a path, for the limits of its API.
func (s *Server) Method(path string) *rpc.Method {
	for _, method := range s.routes[path].api.Methods {
		if method.Route.Name == path {
			return method
		}
	}
	return nil
}
