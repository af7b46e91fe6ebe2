package validation

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/veto/veto/internal/textfile"
)

// Find returns the path itself if it is not a folder, and otherwise the test
// files beneath it, and the other YAML files that it passed over.
func Find(path string) (found, skipped []string, err error) {
	if info, err := os.Stat(path); err != nil || !info.IsDir() {
		return []string{path}, nil, nil // load reports it, with the file's other faults
	}
	// The separator makes the walk enter a folder that is a symbolic link.
	root := filepath.Clean(path) + string(filepath.Separator)
	err = filepath.WalkDir(root, func(name string, entry fs.DirEntry, err error) error {
		hidden := err == nil && name != root && strings.HasPrefix(entry.Name(), ".")
		switch {
		case hidden && entry.IsDir():
			return filepath.SkipDir
		case err != nil || hidden || entry.IsDir() || !slices.Contains([]string{".yaml", ".yml"}, strings.ToLower(filepath.Ext(name))):
			return err
		}
		if text, err := textfile.Read(name); err != nil || hasTestKey(text) || strings.Contains(text, "assertTrue") || strings.Contains(entry.Name(), ".test.") {
			found = append(found, name)
		} else {
			skipped = append(skipped, name)
		}
		return nil
	})
	if err == nil && len(found) == 0 {
		err = fmt.Errorf("%s holds no test files (*.yaml or *.yml)", path)
	}
	return found, skipped, err
}
