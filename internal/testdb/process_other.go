//go:build !linux

package testdb

import "syscall"

func processAttributes() *syscall.SysProcAttr { return nil }

func handOver(string) error { return nil }
