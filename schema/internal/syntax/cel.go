package syntax

import "strings"

// CEL returns a caveat's code with blanks in place of its /* */ comments, which CEL lacks.
func CEL(text string) string {
	blanked := []byte(text)
	codeSize(text, func(from, to int) {
		for i := from; i < to; i++ {
			if blanked[i] != '\n' {
				blanked[i] = ' '
			}
		}
	})
	return string(blanked)
}

// codeSize measures CEL up to the brace that closes it, passing over strings and
// comments. It tells onBlockComment, if set, where each /* */ comment lies.
func codeSize(text string, onBlockComment func(from, to int)) int {
	depth := 0
	for i := 0; i < len(text); {
		rest := text[i:]
		size := 1
		switch {
		case rest[0] == '{':
			depth++
		case rest[0] == '}' && depth == 0:
			return i
		case rest[0] == '}':
			depth--
		case strings.HasPrefix(rest, "//"):
			size = lineSize(rest)
		case strings.HasPrefix(rest, "/*"):
			var closed bool
			size, closed = blockCommentSize(rest)
			if closed && onBlockComment != nil {
				onBlockComment(i, i+size)
			}
		case rest[0] == '"' || rest[0] == '\'':
			prefix := strings.TrimRight(text[max(i-2, 0):i], "bB")
			raw := strings.HasSuffix(prefix, "r") || strings.HasSuffix(prefix, "R")
			size = stringSize(rest, raw)
		}
		i += size
	}
	return len(text)
}

// stringSize measures a CEL string. An unclosed one ends with its line, and CEL reports it.
func stringSize(text string, raw bool) int {
	closer := text[:1]
	if triple := strings.Repeat(closer, 3); strings.HasPrefix(text, triple) {
		closer = triple
	}
	multiline := len(closer) == 3
	i := len(closer)
	for ; i < len(text) && (text[i] != '\n' || multiline); i++ {
		if strings.HasPrefix(text[i:], closer) {
			return i + len(closer)
		}
		if text[i] == '\\' && !raw {
			i++
		}
	}
	return i
}
