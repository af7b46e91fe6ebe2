package validation

import (
	"context"
	"encoding/xml"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/schema"
)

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

// Annotation returns the fault as a GitHub Actions workflow command.
func (f *Fault) Annotation(severity string) string {
	data := strings.NewReplacer("%", "%25", "\r", "%0D", "\n", "%0A")
	place := "file=" + strings.NewReplacer(":", "%3A", ",", "%2C").Replace(data.Replace(f.File))
	if f.Line > 0 {
		place += fmt.Sprintf(",line=%d", f.Line)
	}
	if f.Column > 0 {
		place += fmt.Sprintf(",col=%d", f.Column)
	}
	return fmt.Sprintf("::%s %s::%s", severity, place, data.Replace(f.Message))
}

// Fault describes a failed test.
func (r Result) Fault(path string) *Fault {
	message := r.Name
	for _, field := range [][2]string{{"expected:", r.Expected}, {"got:", r.Got}, {"because:", r.Explanation}} {
		if field[1] != "" {
			message += fmt.Sprintf("\n    %-9s %s", field[0], strings.ReplaceAll(field[1], "\n", "\n              "))
		}
	}
	return &Fault{File: path, Line: r.Line, Message: message}
}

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

// RunAll runs every file, whatever happens to the others, and words explanations
// with describe. Its error is the context's.
func RunAll(ctx context.Context, paths []string, cover bool, describe func(engine.Explanation) string) (*Report, error) {
	report := &Report{}
	var loaded []*file
	for _, path := range paths {
		outcome := &FileReport{Path: path, Results: []Result{}}
		report.Files = append(report.Files, outcome)
		f, err := load(path)
		if err == nil {
			outcome.Notes = f.notes
			outcome.Results, err = f.run(ctx, describe)
		}
		switch outcome.Faults = faultsOf(path, err); {
		case errors.As(err, new(schema.Errors)):
			report.Invalid++
		case err != nil:
			report.Unusable++
		case cover:
			loaded = append(loaded, f)
		}
		for _, result := range outcome.Results {
			if !result.Passed {
				outcome.Failed++
			}
		}
		report.Passed, report.Failed = report.Passed+len(outcome.Results)-outcome.Failed, report.Failed+outcome.Failed
	}
	report.Coverage = measure(ctx, loaded)
	return report, ctx.Err()
}

func faultsOf(path string, err error) (faults []*Fault) {
	switch err := err.(type) { //nolint:errorlint // it takes joined errors apart itself
	case nil:
	case interface{ Unwrap() []error }:
		for _, each := range err.Unwrap() {
			faults = append(faults, faultsOf(path, each)...)
		}
	case *Fault:
		return []*Fault{err}
	case *schema.Error:
		_, quoted, _ := strings.Cut(err.Error(), err.Message)
		return []*Fault{{File: err.File, Line: err.Line, Column: err.Column, Message: err.Message + quoted}}
	default:
		return []*Fault{{File: path, Message: err.Error(), Unusable: true}}
	}
	return faults
}

// IsInput reports whether path holds a test file or a schema, which a report must not replace.
func IsInput(path string) bool {
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return false
	}
	text, _ := os.ReadFile(path)
	return !strings.HasPrefix(string(text), "<") && (hasTestKey(string(text)) || schemaStart.Match(text))
}

type junitCounts struct {
	Tests    int `xml:"tests,attr"`
	Failures int `xml:"failures,attr"`
	Errors   int `xml:"errors,attr"`
}

type junitSuite struct {
	Name string `xml:"name,attr"`
	junitCounts
	Cases []junitCase `xml:"testcase"`
}

type junitCase struct {
	Name    string        `xml:"name,attr"`
	Class   string        `xml:"classname,attr"`
	File    string        `xml:"file,attr"`
	Line    int           `xml:"line,attr,omitempty"`
	Failure *junitProblem `xml:"failure"`
	Error   *junitProblem `xml:"error"`
}

type junitProblem struct {
	Message string `xml:"message,attr"`
	Text    string `xml:",chardata"`
}

// JUnit returns the report as JUnit XML, with a suite for each file.
func (r *Report) JUnit() []byte {
	var all struct {
		XMLName xml.Name `xml:"testsuites"`
		junitCounts
		Suites []junitSuite `xml:"testsuite"`
	}
	for _, f := range r.Files {
		suite := junitSuite{Name: f.Path, junitCounts: junitCounts{len(f.Results) + len(f.Faults), f.Failed, len(f.Faults)}}
		for _, fault := range f.Faults {
			first, _, _ := strings.Cut(fault.Message, "\n")
			suite.Cases = append(suite.Cases, junitCase{first, f.Path, fault.File, fault.Line, nil, &junitProblem{first, fault.Error()}})
		}
		for _, result := range f.Results {
			c := junitCase{Name: result.Name, Class: f.Path, File: f.Path, Line: result.Line}
			if !result.Passed {
				c.Failure = &junitProblem{"expected " + result.Expected + ", got " + result.Got, result.Fault(f.Path).Error()}
			}
			suite.Cases = append(suite.Cases, c)
		}
		all.junitCounts = junitCounts{all.Tests + suite.Tests, all.Failures + suite.Failures, all.Errors + suite.Errors}
		all.Suites = append(all.Suites, suite)
	}
	text, _ := xml.MarshalIndent(all, "", "  ") // strings and numbers always encode
	return []byte(xml.Header + string(text) + "\n")
}
