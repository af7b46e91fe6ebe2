package schema

import "errors"

var errPending = errors.New("the compiler is not written yet")

type Error struct {
	File         string
	Line, Column int
	Message      string
	SourceLine   string
}
type Errors []*Error

func (e *Error) Error() string { return e.Message }
func (e Errors) Error() string { return e[0].Message }

type Caveat struct{ Name string }

func Compile(name, source string) (*Schema, error) { return nil, errPending }
func CompileFile(path string, read func(path string) (string, error)) (*Schema, error) {
	return nil, errPending
}
func (*Caveat) Evaluate(stored, request map[string]any) (holds bool, missing []string, err error) {
	return false, nil, errPending
}
func (*Caveat) CheckContext(stored map[string]any) error { return errPending }
func ParseContext(json string) (map[string]any, error)   { return nil, errPending }
