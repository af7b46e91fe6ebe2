package validation

import (
	"fmt"
	"strings"

	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/schema"
)

// Report is the outcome of a run.
type Report struct {
	Passed int `json:"passed"`
	Failed int `json:"failed"`
	// Invalid counts the files with an invalid schema, and Unusable those with any other fault.
	Invalid  int           `json:"invalid"`
	Unusable int           `json:"unusable"`
	Files    []*FileReport `json:"files"`
	Coverage []*Coverage   `json:"coverage,omitempty"`
}

// FileReport has either Results or the Faults that kept the file from running.
type FileReport struct {
	Path    string   `json:"path"`
	Failed  int      `json:"failed"`
	Results []Result `json:"results"`
	Faults  []*Fault `json:"faults,omitempty"`
	Notes   []string `json:"notes,omitempty"`
}

func (f *FileReport) add(result Result) {
	f.Results = append(f.Results, result)
	if !result.Passed {
		f.Failed++
	}
}

// Result is the outcome of one test.
type Result struct {
	Line     int    `json:"line"`
	Name     string `json:"name"`
	Passed   bool   `json:"passed"`
	Expected string `json:"expected"`
	Got      string `json:"got"`
	// Explanation says, for a failure, how the answer came about.
	Explanation string `json:"explanation,omitempty"`
}

// Fault describes a failed test of the file at path.
func (r Result) Fault(path string) *Fault {
	message := r.Name + labelled("expected:", r.Expected) + labelled("got:", r.Got) + labelled("because:", r.Explanation)
	return &Fault{File: path, Line: r.Line, Message: message}
}

// labelled returns an indented line, with any further lines of the text beneath its first.
func labelled(label, text string) string {
	if text == "" {
		return ""
	}
	head := fmt.Sprintf("\n    %-9s ", label)
	return head + strings.ReplaceAll(text, "\n", "\n"+strings.Repeat(" ", len(head)-1))
}

// Fault is something wrong at one place in a file.
type Fault struct {
	File    string `json:"file"`
	Line    int    `json:"line,omitempty"`
	Column  int    `json:"column,omitempty"`
	Message string `json:"message"`
	// Unusable marks a fault of the test file itself, and not of what it tests.
	Unusable bool `json:"-"`
}

func (f *Fault) Error() string {
	switch {
	case f.Line == 0:
		return f.Message
	case f.Column == 0:
		return fmt.Sprintf("%s:%d: %s", f.File, f.Line, f.Message)
	}
	return fmt.Sprintf("%s:%d:%d: %s", f.File, f.Line, f.Column, f.Message)
}

// GitHub's workflow commands escape these in a message, and two more in a property.
var (
	annotationMessage  = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	annotationProperty = strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A", ":", "%3A", ",", "%2C")
)

// Annotation returns the fault as a GitHub Actions workflow command.
func (f *Fault) Annotation(severity string) string {
	place := "file=" + annotationProperty.Replace(f.File)
	if f.Line > 0 {
		place += fmt.Sprintf(",line=%d", f.Line)
	}
	if f.Column > 0 {
		place += fmt.Sprintf(",col=%d", f.Column)
	}
	return fmt.Sprintf("::%s %s::%s", severity, place, annotationMessage.Replace(f.Message))
}

// faultsOf takes apart the error that kept the file at path from running.
func faultsOf(path string, err error) []*Fault {
	switch err := err.(type) { //nolint:errorlint // it takes joined errors apart itself
	case nil:
		return nil
	case interface{ Unwrap() []error }:
		var faults []*Fault
		for _, each := range err.Unwrap() {
			faults = append(faults, faultsOf(path, each)...)
		}
		return faults
	case *textfile.Error:
		return []*Fault{{File: err.File, Line: err.Line, Message: err.Cause, Unusable: true}}
	case *schema.Error:
		_, quotedSource, _ := strings.Cut(err.Error(), err.Message)
		return []*Fault{{File: err.File, Line: err.Line, Column: err.Column, Message: err.Message + quotedSource}}
	default:
		return []*Fault{{File: path, Message: err.Error(), Unusable: true}}
	}
}
