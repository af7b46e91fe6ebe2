// Package token encodes the opaque strings that callers hand back: zookies and cursors.
package token

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"hash/crc32"
	"time"
)

// The first byte tells the tokens apart, and keeps their text from starting with a dash.
const (
	zookieTag = 1
	cursorTag = 8

	signatureSize = 16
	zookieHeader  = 1 + 8          // the tag and the epoch
	cursorHeader  = 1 + 8 + 8 + 16 // the tag, the revision, the clock and the question
)

var (
	text   = base64.RawURLEncoding
	number = binary.BigEndian
)

// Zookie names one revision of one tenant of one store.
type Zookie struct {
	Epoch, Tenant, Revision int64
}

func (z Zookie) String() string {
	var buffer [64]byte
	return string(z.appendText(buffer[:0]))
}

func (z Zookie) appendText(to []byte) []byte {
	var buffer [40]byte
	b := append(buffer[:0], zookieTag)
	b = number.AppendUint64(b, uint64(z.Epoch))
	b = binary.AppendUvarint(b, uint64(z.Tenant))
	b = binary.AppendUvarint(b, uint64(z.Revision))
	b = number.AppendUint32(b, checksum(b))
	return text.AppendEncode(to, b)
}

// checksum is CRC-32. It is spelt out because crc32.ChecksumIEEE moves its argument to the heap.
func checksum(data []byte) uint32 {
	sum := ^uint32(0)
	for _, b := range data {
		sum = crc32.IEEETable[byte(sum)^b] ^ sum>>8
	}
	return ^sum
}

// ParseZookie accepts exactly what Zookie.String returns. It does not allocate.
func ParseZookie(s string) (z Zookie, ok bool) {
	var input, decoded [64]byte
	inputLength := copy(input[:], s)
	length, err := text.Decode(decoded[:], input[:inputLength])
	if err != nil || length < zookieHeader {
		return Zookie{}, false
	}
	rest := decoded[zookieHeader:length]
	tenant, width := binary.Uvarint(rest)
	revision, _ := binary.Uvarint(rest[max(width, 0):])
	z = Zookie{Epoch: int64(number.Uint64(decoded[1:])), Tenant: int64(tenant), Revision: int64(revision)}
	// Printing it again checks the tag, the checksum and the length all at once.
	return z, z.Revision >= 0 && string(z.appendText(input[:0])) == s
}

// Cursor is a place in a list.
type Cursor struct {
	// Revision and Clock are those of the list's first page.
	Revision int64
	Clock    time.Time
	// Question is a digest of the tenant and of what was asked.
	Question [16]byte
	Position string
}

// Sign returns the cursor's text, which only a holder of the secret can make.
func (c Cursor) Sign(secret []byte) string {
	b := number.AppendUint64([]byte{cursorTag}, uint64(c.Revision))
	b = number.AppendUint64(b, uint64(c.Clock.UnixMicro()))
	b = append(b, c.Question[:]...)
	b = append(b, c.Position...)
	mac := hmac.New(sha256.New, secret)
	mac.Write(b)
	return text.EncodeToString(append(b, mac.Sum(nil)[:signatureSize]...))
}

// ParseCursor accepts exactly what Cursor.Sign returns for the same secret.
func ParseCursor(s string, secret []byte) (c Cursor, ok bool) {
	b, err := text.DecodeString(s)
	if err != nil || len(b) < cursorHeader+signatureSize {
		return Cursor{}, false
	}
	c = Cursor{
		Revision: int64(number.Uint64(b[1:])),
		Clock:    time.UnixMicro(int64(number.Uint64(b[9:]))),
		Question: [16]byte(b[17:cursorHeader]),
		Position: string(b[cursorHeader : len(b)-signatureSize]),
	}
	// Signing it again checks the tag and the signature.
	return c, hmac.Equal([]byte(c.Sign(secret)), []byte(s))
}
