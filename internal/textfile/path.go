package textfile

import (
	"fmt"
	"os"
	"path/filepath"
)

// Resolve returns the path of a file that the file at from names. It refuses a
// device or a pipe, which a few bytes of input could otherwise have read without end.
func Resolve(from, name string) (string, error) {
	path := filepath.Clean(name)
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(from), name)
	}
	if path == "-" { // which would mean standard input
		path = "." + string(filepath.Separator) + path
	}
	info, err := os.Stat(path)
	if err != nil {
		return "", err
	}
	if !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is not a regular file", path)
	}
	return path, nil
}

// RealPath returns one name for all the paths and symbolic links that lead to a file.
func RealPath(path string) string {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	return path
}
