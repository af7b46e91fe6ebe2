package validation

import (
	"encoding/xml"
	"strings"
)

type junitReport struct {
	XMLName xml.Name `xml:"testsuites"`
	junitCounts
	Suites []junitSuite `xml:"testsuite"`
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
	var report junitReport
	for _, f := range r.Files {
		suite := f.junitSuite()
		report.Tests += suite.Tests
		report.Failures += suite.Failures
		report.Errors += suite.Errors
		report.Suites = append(report.Suites, suite)
	}
	text, _ := xml.MarshalIndent(report, "", "  ") // strings and numbers always encode
	return []byte(xml.Header + string(text) + "\n")
}

func (f *FileReport) junitSuite() junitSuite {
	suite := junitSuite{
		Name:        f.Path,
		junitCounts: junitCounts{Tests: len(f.Results) + len(f.Faults), Failures: f.Failed, Errors: len(f.Faults)},
	}
	for _, fault := range f.Faults {
		summary, _, _ := strings.Cut(fault.Message, "\n")
		suite.Cases = append(suite.Cases, junitCase{
			Name:  summary,
			Class: f.Path,
			File:  fault.File,
			Line:  fault.Line,
			Error: &junitProblem{Message: summary, Text: fault.Error()},
		})
	}
	for _, result := range f.Results {
		testCase := junitCase{Name: result.Name, Class: f.Path, File: f.Path, Line: result.Line}
		if !result.Passed {
			testCase.Failure = &junitProblem{
				Message: "expected " + result.Expected + ", got " + result.Got,
				Text:    result.Fault(f.Path).Error(),
			}
		}
		suite.Cases = append(suite.Cases, testCase)
	}
	return suite
}
