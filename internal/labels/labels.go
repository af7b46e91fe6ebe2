// Package labels reads the text form of a call's labels: key=value pairs,
// separated by commas. A value may be percent-encoded, and must be to hold "," or "%".
package labels

import (
	"errors"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	maxPairs = 16
	maxBytes = 1024
)

var validKey = regexp.MustCompile(`^[\w.:/-]{1,64}$`)

// Parse returns the labels of a text, or nil if it has none.
func Parse(text string) (map[string]string, error) {
	if len(text) > maxBytes {
		return nil, fmt.Errorf("the labels have %d bytes; the limit is %d", len(text), maxBytes)
	}
	if !isPlainText(text) {
		return nil, fmt.Errorf("the labels %q must be UTF-8 text without control characters", text)
	}
	var labels map[string]string
	for pair := range strings.SplitSeq(text, ",") {
		if strings.TrimSpace(pair) == "" {
			continue
		}
		key, value, err := parsePair(pair)
		if err != nil {
			return nil, fmt.Errorf("label %q: %w", strings.TrimSpace(pair), err)
		}
		if _, repeated := labels[key]; repeated {
			return nil, fmt.Errorf("the label %q is given twice", key)
		}
		if labels == nil {
			labels = map[string]string{}
		}
		labels[key] = value
	}
	if len(labels) > maxPairs {
		return nil, fmt.Errorf("there are %d labels; the limit is %d", len(labels), maxPairs)
	}
	return labels, nil
}

func parsePair(pair string) (key, value string, err error) {
	key, encoded, found := strings.Cut(pair, "=")
	if !found {
		return "", "", errors.New("want key=value, and %2C for a comma in a value")
	}
	key = strings.TrimSpace(key)
	if !validKey.MatchString(key) {
		return "", "", errors.New("a key is 1 to 64 letters, digits and any of _ - . : /")
	}
	value, err = url.PathUnescape(strings.TrimSpace(encoded))
	if err != nil {
		return "", "", errors.New("write %25 for a % in a value")
	}
	if !isPlainText(value) {
		return "", "", errors.New("a value must be UTF-8 text without control characters")
	}
	return key, value, nil
}

// Stored is Parse for text that was checked before it was stored.
func Stored(text string) map[string]string {
	labels, _ := Parse(text)
	return labels
}

var valueEscaper = strings.NewReplacer("%", "%25", ",", "%2C")

// Format returns the text of labels, sorted by key.
func Format(labels map[string]string) string {
	var pairs []string
	for _, key := range slices.Sorted(maps.Keys(labels)) {
		pairs = append(pairs, key+"="+valueEscaper.Replace(labels[key]))
	}
	return strings.Join(pairs, ",")
}

func isPlainText(text string) bool {
	return utf8.ValidString(text) && !strings.ContainsFunc(text, unicode.IsControl)
}
