// Package recordfile reads and writes files of objects' records: JSON objects, written one on each line.
package recordfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"
	"unicode"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// maxFaults is how many bad lines an error lists.
const maxFaults = 20

// File is all the records of a file.
type File struct {
	Name    string
	Records []*vetov1.Object
	// lines gives the line of each object.
	lines map[string]int
}

// Read reads a file, or standard input for "-". Its error names the bad lines.
func Read(path string) (*File, error) {
	file := &File{Name: path, lines: map[string]int{}}
	var text string
	var err error
	if path == "-" {
		file.Name = "standard input"
		text, err = textfile.ReadAll(file.Name, os.Stdin)
	} else {
		text, err = textfile.Read(path)
	}
	if err != nil {
		return nil, err
	}
	if err := filekind.RefuseOpenFGA(file.Name, text); err != nil {
		return nil, err
	}
	var faults []error
	for line, value := range splitValues(text) {
		if err := file.add(value, line); err != nil {
			faults = append(faults, &textfile.Error{File: file.Name, Line: line, Cause: err.Error()})
		}
	}
	return file, join(faults)
}

func (f *File) add(value string, line int) error {
	if !strings.HasPrefix(value, "{") || !json.Valid([]byte(value)) {
		return errors.New(`a record must be one JSON object, such as {"object": "team:ml", "name": "Machine learning"}`)
	}
	record := new(vetov1.Object)
	if err := protojson.Unmarshal([]byte(value), record); err != nil {
		// The decoder's message starts with a position within the record, and not within the file.
		_, cause, _ := strings.Cut(err.Error(), "): ")
		return fmt.Errorf("%s; a record has the strings object, name and description, and labels, a map of strings", cause)
	}
	if record.Object == "" {
		return errors.New(`the record lacks its "object", such as "team:ml"`)
	}
	if _, _, err := tuple.SplitObject(record.Object); err != nil {
		return err
	}
	if strings.ContainsFunc(record.Name, unicode.IsControl) {
		return fmt.Errorf("the name %.100q must be one line, without control characters", record.Name)
	}
	if earlier, isRepeated := f.lines[record.Object]; isRepeated {
		return fmt.Errorf("%s has a record on line %d too", record.Object, earlier)
	}
	f.lines[record.Object] = line
	f.Records = append(f.Records, record)
	return nil
}

// CheckTypes refuses the records of types that a schema lacks.
func (f *File) CheckTypes(model *schema.Schema) error {
	var faults []error
	for _, record := range f.Records {
		typ := tuple.TypeOf(record.Object)
		if model.Definition(model.CurrentName(typ)) == nil {
			cause := fmt.Sprintf("the schema has no type %q", typ)
			faults = append(faults, &textfile.Error{File: f.Name, Line: f.lines[record.Object], Cause: cause})
		}
	}
	return join(faults)
}

func join(faults []error) error {
	if more := len(faults) - maxFaults; more > 0 {
		faults = append(faults[:maxFaults], fmt.Errorf("and %d more", more))
	}
	return errors.Join(faults...)
}

// Write writes one line, which Read gives back exactly.
func Write(out io.Writer, record *vetov1.Object) error {
	encoder := json.NewEncoder(out)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(struct {
		Object      string            `json:"object"`
		Name        string            `json:"name,omitempty"`
		Description string            `json:"description,omitempty"`
		Labels      map[string]string `json:"labels,omitempty"`
		CreatedAt   time.Time         `json:"createdAt"`
		CreatedBy   string            `json:"createdBy,omitempty"`
	}{record.Object, record.Name, record.Description, record.Labels, record.CreatedAt.AsTime(), record.CreatedBy})
}
