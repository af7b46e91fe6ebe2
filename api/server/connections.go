package server

import (
	"container/list"
	"net"
	"net/http"
	"sync"
)

// A connectionLimit makes room for a new connection by closing the one that has
// been idle longest. Anybody can open connections, so refusing the new one would
// let a stranger shut out every caller.
type connectionLimit struct {
	limit int

	mu sync.Mutex
	// open maps each connection to its place in idle, or to nil while it carries a call.
	open map[net.Conn]*list.Element
	idle list.List
}

func newConnectionLimit(limit int) *connectionLimit {
	return &connectionLimit{limit: limit, open: map[net.Conn]*list.Element{}}
}

// track is an http.Server's ConnState.
func (l *connectionLimit) track(conn net.Conn, state http.ConnState) {
	l.mu.Lock()
	defer l.mu.Unlock()
	place, isOpen := l.open[conn]
	if !isOpen && state != http.StateNew {
		return // It was closed here.
	}
	if place != nil {
		l.idle.Remove(place)
	}
	switch state {
	case http.StateNew, http.StateIdle:
		l.open[conn] = l.idle.PushBack(conn)
	case http.StateActive:
		l.open[conn] = nil
	case http.StateHijacked, http.StateClosed:
		delete(l.open, conn)
	}
	// Only a new connection passes the limit, so at least that one is idle.
	if len(l.open) > l.limit {
		oldest := l.idle.Remove(l.idle.Front()).(net.Conn)
		delete(l.open, oldest)
		go oldest.Close() // With TLS, closing may wait for the other side.
	}
}
