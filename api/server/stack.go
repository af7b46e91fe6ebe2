package server

// reserveStack grows a request's new goroutine to the stack that a check needs,
// while few frames have to be moved. Growing twice in mid-call took a tenth of
// the server's time. The frame is only reserved, never touched, unless use is set.
//
//go:noinline
func reserveStack(use int) byte {
	if use == 0 {
		return 0
	}
	var frame [10 << 10]byte
	frame[use] = 1
	return frame[use/2]
}
