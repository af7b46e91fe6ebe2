package tupletext

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// CheckID returns an error if the id in an object or a subject looks damaged.
// Such an id is valid, but a deny stored for it would miss the subject that was meant.
func CheckID(reference string) error {
	typ, id := splitReference(reference)
	if isPlain(id) {
		return nil
	}
	for _, damageOf := range damageFinders {
		if damage := damageOf(typ, id); damage != "" {
			return fmt.Errorf("the id in %.200q %s: correct it, or pass --exact if it is right", reference, damage)
		}
	}
	return nil
}

// damageFinders each describe one kind of damage, or return "".
var damageFinders = []func(typ, id string) string{
	invisibleCharacter, leftoverSeparator, leftoverQuote, leftoverPunctuation,
	reformattedNumber, secondValue, wrongEncoding, mixedAlphabets,
}

func splitReference(reference string) (typ, id string) {
	object, _, _ := strings.Cut(reference, "#")
	typ, id, _ = strings.Cut(object, ":")
	return typ, id
}

// isPlain spares most ids the slower checks.
func isPlain(id string) bool {
	for i := range len(id) {
		c := id[i]
		switch {
		case c >= 'a' && c <= 'z', c >= 'A' && c <= 'Z', c >= '0' && c <= '9', c == '_', c == '-', c == '@':
		case c == '/' && !strings.Contains(id, "@"): // not between two addresses
		case c == '.' && id[0] > '9' && i < len(id)-1: // not in a number, and not at the end
		default:
			return false
		}
	}
	return true
}

const (
	zeroWidthNonJoiner = '\u200c'
	zeroWidthJoiner    = '\u200d'
	blankBraille       = '\u2800'
)

func isInvisible(char rune) bool {
	return char == blankBraille ||
		unicode.In(char, unicode.Cf, unicode.Variation_Selector, unicode.Other_Default_Ignorable_Code_Point)
}

func invisibleCharacter(_, id string) string {
	characters := []rune(id)
	for i, char := range characters {
		if isInvisible(char) && !shapesNeighbours(characters, i) {
			return fmt.Sprintf("holds the invisible character %U", char)
		}
	}
	return ""
}

// shapesNeighbours reports whether an invisible character is part of the
// spelling, as joiners are in Persian, in the scripts of India and in emoji.
func shapesNeighbours(characters []rune, i int) bool {
	takesShaping := func(i int) bool {
		return i >= 0 && i < len(characters) && characters[i] > unicode.MaxLatin1 &&
			!unicode.In(characters[i], unicode.Latin, unicode.Greek, unicode.Cyrillic, unicode.Cf)
	}
	if characters[i] == zeroWidthNonJoiner || characters[i] == zeroWidthJoiner {
		return takesShaping(i-1) && takesShaping(i+1)
	}
	return unicode.Is(unicode.Variation_Selector, characters[i]) && takesShaping(i-1)
}

const (
	listSeparators = ",;，；、،\u037e" // The last is the Greek twin of the semicolon.
	quotes         = "\"'`“”„‘’«»"
)

func leftoverSeparator(_, id string) string {
	first, _ := utf8.DecodeRuneInString(id)
	last, _ := utf8.DecodeLastRuneInString(id)
	switch {
	case strings.ContainsRune(listSeparators+"|", last):
		return fmt.Sprintf("ends with the separator %q", last)
	case strings.ContainsRune(listSeparators+"|", first):
		return fmt.Sprintf("starts with the separator %q", first)
	}
	return ""
}

func leftoverQuote(_, id string) string {
	first, _ := utf8.DecodeRuneInString(id)
	last, _ := utf8.DecodeLastRuneInString(id)
	if strings.ContainsRune(quotes, first) || strings.ContainsRune(quotes, last) {
		return "starts or ends with a quotation mark"
	}
	return ""
}

var addressWithFullStop = regexp.MustCompile(`@[\w-]+(\.[\w-]+)+\.$`)

// leftoverPunctuation finds what comes along when an id is copied from a mail, a sentence or a narrow column.
func leftoverPunctuation(_, id string) string {
	switch {
	case strings.HasPrefix(id, "<"), strings.HasSuffix(id, ">") && !strings.Contains(id, "<"):
		return "stands in angle brackets"
	case strings.HasSuffix(id, ")") && !strings.Contains(id, "("):
		return "ends with a parenthesis that it never opens"
	case strings.HasSuffix(id, "…"), strings.HasSuffix(id, "..."):
		return "looks cut short"
	case addressWithFullStop.MatchString(id):
		return "is an address with a full stop after it"
	}
	return ""
}

var (
	laterObject = regexp.MustCompile(`[` + listSeparators + `|]["']?[A-Za-z_][\w/]*:.`)
	// A separator after a plain value starts a list. After "=" or "://" it is part of a
	// directory name such as cn=ann,ou=ops, or of a URL.
	plainList    = regexp.MustCompile(`^[^=:({]*[` + listSeparators + `]`)
	twoAddresses = regexp.MustCompile(`@[\w-]+\.[\w.-]+[|/&+][^@]+@[\w-]+\.`)
	thousands    = regexp.MustCompile(`^\d{1,3}(?:[,'’]\d{3})+(?:\.\d+)?$`)
)

func secondValue(typ, id string) string {
	if strings.HasPrefix(id, typ+":") {
		return "repeats its type"
	}
	repeatsType := strings.Contains(id, "/"+typ+":") || strings.Contains(id, "&"+typ+":") ||
		strings.Contains(id, "+"+typ+":")
	if repeatsType || plainList.MatchString(id) || laterObject.MatchString(id) || twoAddresses.MatchString(id) {
		return "seems to hold a second value, which needs a row or a column of its own"
	}
	return ""
}

var (
	// Without a point or a sign, 12E45 may well be hexadecimal.
	scientific = regexp.MustCompile(`^-?\d(?:[.,]\d+[eE][+-]?|[eE]\+)\d+$`)
	// Shorter ones, such as 2.0, are usually versions.
	wholeFloat = regexp.MustCompile(`^\d{3,}\.0+$`)
)

func reformattedNumber(_, id string) string {
	switch {
	case scientific.MatchString(id):
		return "looks like a number that a spreadsheet has rounded"
	case thousands.MatchString(id), wholeFloat.MatchString(id):
		return "looks like a number that a spreadsheet has reformatted"
	}
	return ""
}

func wrongEncoding(_, id string) string {
	if strings.ContainsRune(id, utf8.RuneError) {
		return "holds U+FFFD, which stands for a character that was lost"
	}
	original, err := charmap.Windows1252.NewEncoder().String(id)
	if err == nil && original != id && utf8.ValidString(original) {
		return fmt.Sprintf("looks like %.200q read in the wrong encoding", original)
	}
	return ""
}

// mixedAlphabets finds a Latin word in which a Cyrillic or Greek letter stands for its twin.
func mixedAlphabets(_, id string) string {
	for word := range strings.FieldsFuncSeq(id, func(char rune) bool { return !unicode.IsLetter(char) }) {
		foreign := strings.IndexFunc(word, isCyrillicOrGreek)
		hasLatin := strings.ContainsFunc(word, func(char rune) bool { return unicode.Is(unicode.Latin, char) })
		if foreign >= 0 && hasLatin && !strings.ContainsFunc(toLatinTwins(word), isCyrillicOrGreek) {
			char, _ := utf8.DecodeRuneInString(word[foreign:])
			return fmt.Sprintf("holds %U, which only looks like a Latin letter", char)
		}
	}
	return ""
}

// spreadsheetDigits is how many digits of a number a spreadsheet keeps. It turns the rest into zeros.
const spreadsheetDigits = 15

// SuspiciousZeros is how many such zeros it takes to rule out chance.
const SuspiciousZeros = 3

// RoundedError describes an id whose last digits a spreadsheet seems to have turned into zeros.
func RoundedError(reference string) error {
	return fmt.Errorf("the id in %.200q has only zeros after 15 digits, as a spreadsheet rounds long numbers: "+
		"correct it, or pass --exact if it is right", reference)
}

// TrailingZeros looks at an id that is a number too long for a spreadsheet. It
// returns how many digits are past those that a spreadsheet keeps, and whether they are all zero.
func TrailingZeros(reference string) (digits int, allZero bool) {
	_, id := splitReference(reference)
	if len(id) <= spreadsheetDigits || id[0] == '0' || strings.TrimLeft(id, "0123456789") != "" {
		return 0, false
	}
	rest := id[spreadsheetDigits:]
	return len(rest), strings.TrimLeft(rest, "0") == ""
}
