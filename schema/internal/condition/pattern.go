package condition

import (
	"regexp"
	"regexp/syntax"
	"strings"
)

// What it takes to compile a regular expression, in the meter's steps.
const (
	stepsPerPatternByte = 20
	stepsPerInstruction = 20
	// A class such as \pL is a table of over a thousand ranges.
	stepsPerUnicodeClass = 5000
	// Where case is ignored, a range beyond ASCII is folded letter by letter.
	stepsPerFoldedRange = 200_000
)

var (
	ignoresCase = regexp.MustCompile(`\(\?[a-zA-Z-]*i`)
	wideRange   = regexp.MustCompile(`-(\\x|[^\x00-\x7F])`)
)

// patternParseSteps prices the parsing of a regular expression from its text alone.
func patternParseSteps(pattern string) int64 {
	steps := int64(len(pattern)) * stepsPerPatternByte
	if steps > maxSteps {
		return steps
	}
	steps += int64(strings.Count(pattern, `\p`)+strings.Count(pattern, `\P`)) * stepsPerUnicodeClass
	if ignoresCase.MatchString(pattern) {
		steps += int64(len(wideRange.FindAllStringIndex(pattern, -1))) * stepsPerFoldedRange
	}
	return steps
}

// patternInstructions estimates the size of a compiled regular expression without compiling it.
// An invalid pattern counts 1, and CEL reports it.
func patternInstructions(pattern string) int64 {
	parsed, err := syntax.Parse(pattern, syntax.Perl)
	if err != nil {
		return 1
	}
	return instructionsOf(parsed)
}

func instructionsOf(re *syntax.Regexp) int64 {
	if re.Op == syntax.OpLiteral {
		return int64(len(re.Rune))
	}
	size := int64(1)
	for _, part := range re.Sub {
		size += instructionsOf(part)
	}
	if re.Op == syntax.OpRepeat {
		size *= int64(max(re.Min, re.Max, 1))
	}
	return size
}
