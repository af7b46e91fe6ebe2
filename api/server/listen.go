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
	if s.GRPCListen != "" { // Serve opens it for good.
		trial, err := s.listenForGRPC()
		if err != nil {
			return nil, err
		}
		defer trial.Close()
	}
	return s.listenForCalls(s.Listen)
}

func (s settings) listenForGRPC() (net.Listener, error) {
	listener, err := s.listenForCalls(s.GRPCListen)
	if err != nil {
		return nil, fmt.Errorf("--grpc-listen: %w", err)
	}
	return listener, nil
}

func (s settings) listenForCalls(hostAndPort string) (net.Listener, error) {
	address, err := net.ResolveTCPAddr("tcp", hostAndPort)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", hostAndPort, err)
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
