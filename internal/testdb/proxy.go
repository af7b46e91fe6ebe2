package testdb

import (
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"
)

// Proxy stands between a client and its database, and breaks their connections on demand.
type Proxy struct {
	// URL reaches the same database through the proxy.
	URL string

	mu       sync.Mutex
	links    map[*link]bool
	stalling bool
	refusing bool
	refused  int
	// budget, if positive, is how many more bytes clients may send before a stall.
	budget atomic.Int64
}

type link struct {
	client, server net.Conn
	stalled        atomic.Bool
}

// NewProxy listens on loopback until the test ends.
func NewProxy(t testing.TB, database string) *Proxy {
	t.Helper()
	p := &Proxy{links: map[*link]bool{}}
	p.URL = Intercept(t, database, p.serve)
	t.Cleanup(p.Cut)
	return p
}

// Intercept returns a URL for the database whose connections go to serve, each
// with a connection to the real server. It is for throwaway servers only.
func Intercept(t testing.TB, database string, serve func(client, server net.Conn)) string {
	t.Helper()
	if External() {
		t.Skip("faults are injected on the throwaway server only, and VETO_TEST_DATASTORE is set")
	}
	u, err := url.Parse(database)
	require(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require(t, err)
	t.Cleanup(func() { listener.Close() })
	target := u.Host
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			if server, err := net.Dial("tcp", target); err != nil {
				client.Close()
			} else {
				go serve(client, server)
			}
		}
	}()
	u.Host = listener.Addr().String()
	return u.String()
}

func (p *Proxy) serve(client, server net.Conn) {
	l := &link{client: client, server: server}
	p.mu.Lock()
	if p.refusing {
		p.refused++
		p.mu.Unlock()
		client.Close()
		server.Close()
		return
	}
	p.links[l] = true
	l.stalled.Store(p.stalling)
	p.mu.Unlock()
	go p.relay(l, server, client)
	p.relay(l, client, server)
}

func (p *Proxy) relay(l *link, from, to net.Conn) {
	buffer := make([]byte, 4096)
	for {
		n, err := from.Read(buffer)
		if from == l.client && p.budget.Load() > 0 && p.budget.Add(-int64(n)) <= 0 {
			p.Stall()
		}
		if l.stalled.Load() { // neither side learns anything, not even that the other has left
			return
		}
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			from.Close()
			to.Close()
			return
		}
	}
}

// Cut closes every connection. New ones are not affected.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for l := range p.links {
		l.client.Close()
		l.server.Close()
	}
	clear(p.links)
}

// Refuse closes every connection, and new ones too until Heal: an outage that clients notice at once.
func (p *Proxy) Refuse() {
	p.mu.Lock()
	p.refusing = true
	p.mu.Unlock()
	p.Cut()
}

// Refused counts the new connections that were turned away.
func (p *Proxy) Refused() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.refused
}

// Stall silences every connection for good without closing it, and new ones too until Heal.
func (p *Proxy) Stall() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalling = true
	for l := range p.links {
		l.stalled.Store(true)
	}
}

// StallAfter stalls once clients have sent that many more bytes: in the middle of a statement, say.
func (p *Proxy) StallAfter(bytes int64) { p.budget.Store(bytes) }

// Heal lets new connections through again. Stalled ones stay silent.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalling, p.refusing = false, false
}

// Stalled reports whether a stall has begun and not been healed.
func (p *Proxy) Stalled() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.stalling
}
