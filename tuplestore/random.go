package tuplestore

import (
	"crypto/rand"
	"encoding/binary"
)

func randomBytes(n int) []byte {
	bytes := make([]byte, n)
	rand.Read(bytes)
	return bytes
}

// randomID is positive, and never the default tenant's 1.
func randomID() int64 { return int64(binary.BigEndian.Uint64(randomBytes(8))>>2) + 2 }
