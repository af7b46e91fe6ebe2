package textfile

import (
	"bytes"
	"errors"
	"slices"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Western words never hold this many accents in a row. Cyrillic or Greek words
// look like that when they are read as Windows-1252.
const implausibleAccents = 8

var (
	errBinary        = errors.New("this is not a text file: save a spreadsheet as CSV, and unpack an archive")
	errDamaged       = errors.New("the text is damaged or cut short: it is not valid UTF-16")
	errOtherEncoding = errors.New("the text is neither UTF-8 nor Windows-1252: save the file as UTF-8")
	errMixed         = errors.New("the file mixes UTF-8 with another encoding: save it as UTF-8")
)

// decoder turns the lines of one file into UTF-8.
type decoder struct {
	wasWide        bool // the lines have been converted from UTF-16 or UTF-32
	sawUTF8        bool // some character took several bytes
	sawWindows1252 bool
	buffer         []byte
}

// decode returns text as UTF-8. The result is valid until the next call.
func (d *decoder) decode(text []byte) ([]byte, error) {
	if bytes.IndexByte(text, 0) >= 0 {
		return nil, errBinary
	}
	out := d.buffer[:0]
	copied := 0 // how much of text is in out
	accents := 0
	for i := 0; i < len(text); {
		if text[i] < utf8.RuneSelf {
			accents = 0
			i++
			continue
		}
		char, size := utf8.DecodeRune(text[i:])
		if char == utf8.RuneError && d.wasWide {
			return nil, errDamaged
		}
		if size > 1 {
			d.sawUTF8 = true
		} else {
			d.sawWindows1252 = true
			accents++
			char = charmap.Windows1252.DecodeByte(text[i])
			if char == utf8.RuneError || accents >= implausibleAccents {
				return nil, errOtherEncoding
			}
			out = append(out, text[copied:i]...)
			out = utf8.AppendRune(out, char)
			copied = i + 1
		}
		if d.sawUTF8 && d.sawWindows1252 {
			return nil, errMixed
		}
		i += size
	}
	out = append(out, text[copied:]...)
	d.buffer = slices.Grow(out, 1) // room for the line end that the caller adds
	return d.buffer, nil
}

// wideEncoding recognizes UTF-16 and UTF-32 by their mark, or UTF-16 by where its zero bytes fall.
// It returns nil for any other encoding.
func wideEncoding(head []byte) encoding.Encoding {
	evenZeros, oddZeros := 0, 0
	for i, b := range head {
		if b == 0 && i%2 == 0 {
			evenZeros++
		} else if b == 0 {
			oddZeros++
		}
	}
	marked := func(mark string) bool { return bytes.HasPrefix(head, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case marked("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xff\xfe"), oddZeros > len(head)/4 && evenZeros <= oddZeros/8:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case marked("\xfe\xff"), evenZeros > len(head)/4 && oddZeros <= evenZeros/8:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}
