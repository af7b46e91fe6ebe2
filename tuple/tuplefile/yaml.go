package tuplefile

import (
	"errors"
	"io"
	"slices"

	"github.com/veto/veto/internal/filekind"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/yamlfile"
)

// readYAML reads a list of tuples, as OpenFGA keeps them, or the relationships
// of a test file. Unlike the other formats, it holds the whole file.
func (f *File) readYAML() (rowSource, error) {
	decoder := f.decode()
	text, err := io.ReadAll(decoder)
	if err != nil {
		return nil, err
	}
	f.windows1252 = decoder.Windows1252()
	if err := filekind.RefuseOpenFGA(f.Name, string(text)); err != nil {
		return nil, err
	}
	document, err := yamlfile.Parse(f.Name, string(text))
	if err != nil {
		return nil, err
	}
	list := document.Root
	var fields map[string]*yamlfile.Node
	if !yamlfile.IsList(list) {
		fields = document.Fields(document.Root, append([]string{"tuples"}, filekind.TestFileKeys...)...)
		list = fields["tuples"]
	}
	var rows []row
	for _, item := range document.List(list) {
		r := f.jsonRow([]byte(document.JSON(item)))
		r.at = f.line(item.Line)
		rows = append(rows, r)
	}
	for _, line := range document.Lines(fields["relationships"]) {
		rows = append(rows, textRow(line.Text, f.line(line.Number)))
	}
	if scenarios := fields["scenarios"]; !yamlfile.Absent(scenarios) {
		f.notef("%s: the tuples of scenarios are left out", f.line(scenarios.Line))
	}
	named := f.openNamed(document, fields["relationshipsFile"])
	if err := document.Err(); err != nil {
		return nil, err
	}
	return func(visit func(row) bool) error {
		stopped := false
		forward := func(r row) bool {
			stopped = !visit(r)
			return !stopped
		}
		for _, file := range named {
			if err := file.scan(forward); err != nil || stopped {
				return err
			}
		}
		for _, r := range rows {
			if !visit(r) {
				break
			}
		}
		return nil
	}, nil
}

// openNamed opens the files that a test file's relationshipsFile names. They are closed with f.
func (f *File) openNamed(document *yamlfile.Document, node *yamlfile.Node) []*File {
	var files []*File
	opened := map[string]*File{}
	for _, item := range document.OneOrList(node) {
		path, err := textfile.Resolve(f.Name, document.Text(item))
		if err != nil {
			document.Failf(item.Line, "relationshipsFile: %v", err)
			continue
		}
		key := textfile.RealPath(path)
		if opened[key] == nil {
			if opened[key], err = f.openNested(path); err != nil {
				document.Failf(item.Line, "relationshipsFile: %v", err)
				break
			}
		}
		// A file that is named twice is read once, in its last place, which is the one that counts.
		files = slices.DeleteFunc(files, func(file *File) bool { return file == opened[key] })
		files = append(files, opened[key])
	}
	return files
}

func (f *File) openNested(path string) (*File, error) {
	if f.isNested {
		return nil, errors.New("a file that is itself a relationshipsFile cannot name others")
	}
	file, err := f.options.Open(path)
	if err != nil {
		return nil, err
	}
	file.isNested = true
	f.closers = append(f.closers, file.Close)
	// One reading finds what has to be assumed about the file. Its rows' faults are reported later.
	if err := file.scan(func(row) bool { return true }); err != nil {
		return nil, err
	}
	f.formatNotes = append(f.formatNotes, file.readingNotes()...)
	return file, nil
}
