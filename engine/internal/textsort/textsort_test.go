package textsort

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func randomTexts(random *rand.Rand) []string {
	alphabets := []string{"01", "0123456789", "\x00a", "\x00\x7f\x80\xff", "abcdefghijklmnopqrstuvwxyz-_é"}
	alphabet := alphabets[random.IntN(len(alphabets))]
	prefix := strings.Repeat("p", random.IntN(20))
	longest := 1 + random.IntN(30)
	texts := make([]string, random.IntN(1<<random.IntN(12)))
	for i := range texts {
		text := []byte(prefix)
		for range random.IntN(longest + 1) {
			text = append(text, alphabet[random.IntN(len(alphabet))])
		}
		texts[i] = string(text)
	}
	return texts
}

func TestAgreesWithComparing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var scratch Scratch
	for range 1000 {
		got := randomTexts(random)
		want := slices.Sorted(slices.Values(got))
		Sort(&scratch, got, func(i uint32) string { return got[i] }, func(int) bool { return false })
		if !slices.Equal(got, want) {
			t.Fatalf("got %q, want %q", got, want)
		}
	}
}

func TestAStoppedSortFetchesNoMoreAndLosesNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 200 {
		texts := randomTexts(random)
		want := slices.Sorted(slices.Values(texts))
		looksLeft := random.IntN(10)
		text := func(i uint32) string {
			if looksLeft < 0 {
				t.Fatal("a text was fetched after the stop")
			}
			return texts[i]
		}
		Sort(new(Scratch), texts, text, func(int) bool {
			looksLeft--
			return looksLeft < 0
		})
		if slices.Sort(texts); !slices.Equal(texts, want) {
			t.Fatalf("got %q, want %q", texts, want)
		}
	}
}
