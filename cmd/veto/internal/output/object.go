package output

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
)

// Member is one name and value of a JSON object. The value is a *[JSONList], or anything that [EncodeJSON] takes.
type Member struct {
	Name  string
	Value any
}

// PrintObject prints a JSON object on one line, with its members in the order given.
func (p *Printer) PrintObject(members ...Member) error {
	separator := ""
	fmt.Fprint(p.stdout, "{")
	for _, member := range members {
		fmt.Fprintf(p.stdout, "%s%q:", separator, member.Name)
		if err := p.printValue(member.Value); err != nil {
			return err
		}
		separator = ","
	}
	_, err := fmt.Fprintln(p.stdout, "}")
	return err
}

func (p *Printer) printValue(value any) error {
	if list, ok := value.(*JSONList); ok {
		return list.copyTo(p.stdout)
	}
	encoded, err := EncodeJSON(value)
	if err != nil {
		return err
	}
	_, err = io.WriteString(p.stdout, encoded)
	return err
}

// maxListMemory is how many bytes a JSONList holds before it moves them to its file.
const maxListMemory = 1 << 20

// JSONList is a JSON array of any length, held in bounded memory. The zero value is empty. The caller closes it.
type JSONList struct {
	hasItems bool
	// The encoded items are those in file, if there is one, and then those in recent.
	file   *os.File
	recent bytes.Buffer
}

// Add appends an item.
func (l *JSONList) Add(item any) error {
	encoded, err := EncodeJSON(item)
	if err != nil {
		return err
	}
	if l.hasItems {
		l.recent.WriteByte(',')
	}
	l.hasItems = true
	l.recent.WriteString(encoded)
	if l.recent.Len() < maxListMemory {
		return nil
	}
	return l.moveToFile()
}

func (l *JSONList) moveToFile() error {
	if l.file == nil {
		file, err := os.CreateTemp("", "veto-list-")
		if err != nil {
			return err
		}
		os.Remove(file.Name()) // Where an open file can be removed, not even a crash leaves it behind.
		l.file = file
	}
	_, err := l.recent.WriteTo(l.file)
	return err
}

func (l *JSONList) copyTo(out io.Writer) error {
	fmt.Fprint(out, "[")
	if l.file != nil {
		if _, err := io.Copy(out, io.NewSectionReader(l.file, 0, math.MaxInt64)); err != nil {
			return err
		}
	}
	_, err := fmt.Fprintf(out, "%s]", l.recent.Bytes())
	return err
}

// Close removes the list's file.
func (l *JSONList) Close() {
	if l.file != nil {
		l.file.Close()
		os.Remove(l.file.Name())
	}
}
