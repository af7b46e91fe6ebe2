package server

import (
	"bufio"
	"net"
)

// bufferedListener buffers what its connections read. net/http's HTTP/2 does
// not: it makes two system calls for every frame, which cost more than a check.
type bufferedListener struct{ net.Listener }

func (l bufferedListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return &bufferedConn{conn, bufio.NewReader(conn)}, nil
}

type bufferedConn struct {
	net.Conn
	reader *bufio.Reader
}

func (c *bufferedConn) Read(into []byte) (int, error) { return c.reader.Read(into) }

// CloseWrite lets net/http deliver a refusal to a client that is still sending.
func (c *bufferedConn) CloseWrite() error {
	if half, ok := c.Conn.(interface{ CloseWrite() error }); ok {
		return half.CloseWrite()
	}
	return nil
}
