package server

import (
	"net"
	"net/http"
	"sync"
)

// trackingListener tells a connectionLimit what an http.Server would, since grpc-go has no such hook.
type trackingListener struct {
	net.Listener
	limit *connectionLimit
}

func (l trackingListener) Accept() (net.Conn, error) {
	accepted, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	conn := &trackedConn{Conn: accepted, limit: l.limit, address: accepted.RemoteAddr().String()}
	l.limit.track(conn, http.StateNew)
	return conn, nil
}

type trackedConn struct {
	net.Conn
	limit   *connectionLimit
	address string

	mu    sync.Mutex
	calls int
}

// connAddress is how a handler finds its connection: grpc-go passes on only the address.
type connAddress struct {
	net.Addr
	conn *trackedConn
}

func (c *trackedConn) RemoteAddr() net.Addr { return connAddress{c.Conn.RemoteAddr(), c} }

func (c *trackedConn) Close() error {
	c.limit.track(c, http.StateClosed)
	return c.Conn.Close()
}

func (c *trackedConn) beginCall() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls++
	if c.calls == 1 {
		c.limit.track(c, http.StateActive)
	}
}

func (c *trackedConn) endCall() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.calls--
	if c.calls == 0 {
		c.limit.track(c, http.StateIdle)
	}
}
