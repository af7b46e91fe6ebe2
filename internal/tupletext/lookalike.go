package tupletext

import (
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// The Cyrillic and Greek letters that look like Latin ones, and those Latin letters in the same order.
var (
	foreignLetters = []rune("аеорсухіјѕԁһАВЕКМНОРСТХІЈЅУ" + "ονΑΒΕΖΗΙΚΜΝΟΡΤΥΧ")
	latinLetters   = []rune("aeopcyxijsdhABEKMHOPCTXIJSY" + "ovABEZHIKMNOPTYX")
)

// Word processors put these in place of a hyphen and an apostrophe.
const (
	dashes      = "‐‑‒–—−"
	apostrophes = "‘’ʼ"
)

func isCyrillicOrGreek(char rune) bool { return unicode.In(char, unicode.Cyrillic, unicode.Greek) }

func toLatinTwins(text string) string {
	return strings.Map(func(char rune) rune {
		for i, foreign := range foreignLetters {
			if char == foreign {
				return latinLetters[i]
			}
		}
		return char
	}, text)
}

func isASCII(text string) bool {
	for i := range len(text) {
		if text[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// Appearance returns the same text for all objects that look the same. For an
// object in its usual spelling, that is the object itself.
func Appearance(object string) string {
	if isASCII(object) {
		return object
	}
	visible := strings.Map(func(char rune) rune {
		switch {
		case isInvisible(char):
			return -1
		case strings.ContainsRune(dashes, char):
			return '-'
		case strings.ContainsRune(apostrophes, char):
			return '\''
		}
		return char
	}, norm.NFKC.String(object))
	// A word that keeps a letter without a twin cannot pass for a Latin one.
	if latin := toLatinTwins(visible); !strings.ContainsFunc(latin, isCyrillicOrGreek) {
		visible = latin
	}
	return norm.NFKC.String(visible)
}

// UnusualSpelling returns a warning if an object has a more usual spelling that
// looks the same, and otherwise "". Ids compare byte for byte, so the two are different objects.
func UnusualSpelling(object string) string {
	if isASCII(object) {
		return ""
	}
	usual := norm.NFC.String(object)
	if strings.ContainsAny(object, dashes+apostrophes) || !norm.NFKC.IsNormalString(usual) {
		usual = Appearance(object)
	}
	if usual == object {
		return ""
	}
	return fmt.Sprintf("%+.200q is taken as it is, and is not the same id as the more usual %+.200q", object, usual)
}

// LookAlikeError describes two objects that have one Appearance. where says where the other stands.
func LookAlikeError(object, other, where string) error {
	return fmt.Errorf("%+.200q looks the same as %+.200q %s, but is another id: "+
		"spell them alike, or pass --exact if both are right", object, other, where)
}

// CheckTyped looks at the objects and subjects of one command. It refuses a damaged id and
// two ids that look the same, and returns a warning for each that is spelt unusually.
func CheckTyped(references ...string) (warnings []string, err error) {
	byAppearance := map[string]string{}
	for _, reference := range references {
		if err := CheckID(reference); err != nil {
			return nil, err
		}
		if digits, allZero := TrailingZeros(reference); allZero && digits >= SuspiciousZeros {
			return nil, RoundedError(reference)
		}
		object, _, _ := strings.Cut(reference, "#")
		other, seen := byAppearance[Appearance(object)]
		if seen && other != object {
			return nil, LookAlikeError(object, other, "before it")
		}
		byAppearance[Appearance(object)] = object
		if warning := UnusualSpelling(object); warning != "" && !seen {
			warnings = append(warnings, warning)
		}
	}
	return warnings, nil
}
