package schema

// Format returns one file in the standard layout, with its comments. It needs
// only that the text parses, and follows no imports. The error, if any, is an [Errors].
func Format(name, source string) (string, error) {
	var r report
	if !r.checkSourceSize(name, len(source)) {
		return "", r.sorted()
	}
	file := r.parse(name, source)
	if len(r.faults) > 0 {
		return "", r.sorted()
	}
	return file.Format(), nil
}
