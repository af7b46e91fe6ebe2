package graph

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// useHugePages asks the kernel to back a large array with huge pages. A check
// reads a few dozen scattered lines, and each would otherwise cost a walk of
// the page table too. It is only a hint, so a refusal is no error.
func useHugePages[T any](array []T) {
	const hugePage = 2 << 20
	bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(array))), len(array)*int(unsafe.Sizeof(array[0])))
	if len(bytes) >= 2*hugePage {
		bytes = bytes[-uintptr(unsafe.Pointer(&bytes[0]))%hugePage:]
		_ = unix.Madvise(bytes[:len(bytes)/hugePage*hugePage], unix.MADV_COLLAPSE)
	}
}
