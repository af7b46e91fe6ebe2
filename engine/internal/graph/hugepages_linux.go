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
	size := len(array) * int(unsafe.Sizeof(array[0]))
	if size < 2*hugePage {
		return
	}
	start := unsafe.Pointer(unsafe.SliceData(array))
	toBoundary := -uintptr(start) % hugePage
	aligned := unsafe.Slice((*byte)(start), size)[toBoundary:]
	wholePages := aligned[:len(aligned)/hugePage*hugePage]
	_ = unix.Madvise(wholePages, unix.MADV_COLLAPSE)
}
