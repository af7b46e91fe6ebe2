package token

import (
	"math"
	"testing"
	"time"
)

func FuzzZookie(f *testing.F) {
	f.Add("", int64(0), int64(0), int64(0))
	f.Add(Zookie{7, 1, 300}.String(), int64(-1), int64(math.MinInt64), int64(math.MaxInt64))
	f.Add(Zookie{7, 1, 300}.String()+"\n", int64(1), int64(2), int64(3))
	f.Fuzz(func(t *testing.T, s string, epoch, tenant, revision int64) {
		if z, ok := ParseZookie(s); ok && z.String() != s {
			t.Errorf("%q parses to %+v, which prints as %q", s, z, z.String())
		}
		want := Zookie{epoch, tenant, revision & math.MaxInt64}
		if got, ok := ParseZookie(want.String()); !ok || got != want {
			t.Errorf("%+v came back as %+v, %v", want, got, ok)
		}
	})
}

func FuzzCursor(f *testing.F) {
	secret := []byte("secret")
	f.Add("", int64(0), int64(0))
	f.Add(Cursor{Revision: 3, Clock: time.Unix(5, 0), Position: "17"}.Sign(secret), int64(9), int64(1e15))
	f.Fuzz(func(t *testing.T, s string, revision, micros int64) {
		if c, ok := ParseCursor(s, secret); ok && c.Sign(secret) != s {
			t.Errorf("%q parses to %+v, which prints differently", s, c)
		}
		want := Cursor{Revision: revision, Clock: time.UnixMicro(micros), Position: s}
		copy(want.Question[:], s)
		if got, ok := ParseCursor(want.Sign(secret), secret); !ok || got != want {
			t.Errorf("%+v came back as %+v, %v", want, got, ok)
		}
		if _, ok := ParseCursor(want.Sign([]byte("another")), secret); ok {
			t.Error("a cursor signed with another secret was accepted")
		}
	})
}

func TestEveryChangedCharacterIsNoticed(t *testing.T) {
	secret := []byte("secret")
	for token, accepts := range map[string]func(string) bool{
		Zookie{1 << 60, 2, 3}.String():                                     func(s string) bool { _, ok := ParseZookie(s); return ok },
		Cursor{Revision: 1, Clock: time.Now(), Position: "x"}.Sign(secret): func(s string) bool { _, ok := ParseCursor(s, secret); return ok },
	} {
		for i := range token {
			for c := range byte(128) {
				if changed := token[:i] + string(c) + token[i+1:]; accepts(changed) != (changed == token) {
					t.Fatalf("%q, from %q: accepted is %v", changed, token, accepts(changed))
				}
			}
			if accepts(token[:i]) {
				t.Fatalf("%q was accepted cut to %d bytes", token, i)
			}
		}
	}
}
