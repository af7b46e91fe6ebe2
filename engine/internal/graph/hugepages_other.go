//go:build !linux

package graph

func useHugePages[T any]([]T) {}
