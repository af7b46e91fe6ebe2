//go:build !linux

package testdb

import (
	"net"
	"os"
	"syscall"
)

func processAttributes() *syscall.SysProcAttr { return nil }

// reservePort finds a free port, but cannot keep it: only Linux lets the server share one.
func reservePort() (port int, reservation *os.File, err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return 0, nil, err
	}
	return listener.Addr().(*net.TCPAddr).Port, nil, listener.Close()
}

func handOver(string) error { return nil }
