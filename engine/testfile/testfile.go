// Package testfile runs the files of `veto test` from Go, so that `go test`
// checks a schema along with the program that uses it:
//
//	func TestAuthorization(t *testing.T) { testfile.Run(t, "authz") }
//
// It needs no server. Each path is a test file, or a folder that is searched for them.
package testfile

import (
	"context"
	"errors"
	"testing"

	"github.com/veto/veto/internal/validation"
)

// Run runs test files, and fails t if [Verify] would fail. It logs what was assumed or skipped in reading them.
func Run(t testing.TB, paths ...string) {
	t.Helper()
	passed, notes, err := run(t.Context(), paths)
	for _, note := range notes {
		t.Log(note)
	}
	if err != nil {
		t.Errorf("%d passed, and these did not:\n%v", passed, err)
	}
}

// Verify runs test files and counts the tests that pass. The error lists each test that
// fails, with its line, both answers and the reason, and each file that cannot be used.
func Verify(ctx context.Context, paths ...string) (passed int, err error) {
	passed, _, err = run(ctx, paths)
	return passed, err
}

func run(ctx context.Context, paths []string) (passed int, notes []string, err error) {
	if len(paths) == 0 {
		return 0, nil, errors.New("no test file or folder was named")
	}
	var files []string
	for _, path := range paths {
		found, skipped, err := validation.Find(path)
		notes = append(notes, skipped...)
		if err != nil {
			return 0, notes, err
		}
		files = append(files, found...)
	}
	report, err := validation.RunAll(ctx, files, validation.Options{})
	if err != nil {
		return 0, notes, err
	}
	var failures []error
	for _, file := range report.Files {
		notes = append(notes, file.Notes...)
		if len(file.Results) == 0 && len(file.Faults) == 0 {
			notes = append(notes, file.Path+" asserts nothing")
		}
		for _, fault := range file.Faults {
			failures = append(failures, fault)
		}
		for _, result := range file.Results {
			if !result.Passed {
				failures = append(failures, result.Fault(file.Path))
			}
		}
	}
	return report.Passed, notes, errors.Join(failures...)
}
