package server

import (
	"errors"
	"fmt"
	"net"
)

// Listen validates the whole Config and opens its address, so that a mistake
// shows before any data is loaded.
func Listen(config Config) (net.Listener, error) {
	s, err := config.check()
	if err != nil {
		return nil, err
	}
	address, err := net.ResolveTCPAddr("tcp", s.Listen)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", s.Listen, err)
	}
	if err := s.mayListenOn(address); err != nil {
		return nil, err
	}
	return listen(address.String())
}

func (s settings) mayListenOn(address net.Addr) error {
	if tcp, ok := address.(*net.TCPAddr); ok && s.AdminKey == "" && !tcp.IP.IsLoopback() {
		return fmt.Errorf("refusing to listen on %s without --admin-key: set one, or listen on loopback", address)
	}
	return nil
}

func listen(address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if failed, ok := errors.AsType[*net.OpError](err); ok {
		return nil, fmt.Errorf("cannot listen on %s: %w", address, failed.Err)
	}
	return listener, err
}
