package validation

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
)

// Find returns the path itself if it is not a folder, and otherwise the test
// files beneath it, with a note for each other YAML file that it passed over.
func Find(path string) (found, notes []string, err error) {
	info, err := os.Stat(path)
	if err != nil || !info.IsDir() {
		return []string{path}, nil, nil // load reports the error, with the file's other faults
	}
	// The separator makes the walk enter a folder that is a symbolic link.
	root := filepath.Clean(path) + string(filepath.Separator)
	err = filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		isHidden := name != root && strings.HasPrefix(entry.Name(), ".")
		if isHidden && entry.IsDir() {
			return filepath.SkipDir
		}
		if isHidden || entry.IsDir() || !hasYAMLName(name) {
			return nil
		}
		if note := whySkipped(name); note != "" {
			notes = append(notes, note)
		} else {
			found = append(found, name)
		}
		return nil
	})
	if err == nil && len(found) == 0 {
		err = fmt.Errorf("%s holds no test files (*.yaml or *.yml)", path)
	}
	return found, notes, err
}

func hasYAMLName(path string) bool {
	extension := strings.ToLower(filepath.Ext(path))
	return extension == ".yaml" || extension == ".yml"
}

// whySkipped returns "" for a file that is, or may be meant as, a test file.
func whySkipped(path string) string {
	text, err := textfile.Read(path)
	if err != nil || strings.Contains(filepath.Base(path), ".test.") {
		return ""
	}
	if err := filekind.RefuseOpenFGA(path, text); err != nil {
		return "skipped: " + err.Error()
	}
	if filekind.IsTestFile(text) || strings.Contains(text, "assertTrue") {
		return ""
	}
	return path + ": skipped, as it has no key of a test file"
}

// IsInput reports whether path holds a test file or a schema, which a report must not replace.
func IsInput(path string) bool {
	info, err := os.Stat(path)
	if err != nil || !info.Mode().IsRegular() {
		return false
	}
	text, _ := textfile.Read(path) // what is not text is no input
	isReport := strings.HasPrefix(text, "<")
	return !isReport && (filekind.IsTestFile(text) || filekind.HasSchema(text))
}
