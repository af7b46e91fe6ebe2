package schema

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/veto/veto/schema/internal/syntax"
)

const maxSourceBytes = 4 << 20

// Compile checks and compiles a schema that has no imports. The name is the
// file named in errors. The error, if any, is an [Errors].
func Compile(name, source string) (*Schema, error) {
	return (&loader{}).compile(name, source)
}

// CompileFile compiles the schema at path and all that it imports, getting each
// file's text from read. If path itself cannot be read, the error is read's; any
// other is an [Errors]. The result's Source needs no other file.
func CompileFile(path string, read func(path string) (string, error)) (*Schema, error) {
	source, err := read(path)
	if err != nil {
		return nil, err
	}
	return (&loader{read: read}).compile(path, source)
}

// loader gathers the statements of a file and its imports.
type loader struct {
	report
	read       func(string) (string, error)
	files      []*syntax.File
	statements []*syntax.Statement
	open       []string // the chain of imports being read
	seen       map[string]bool
	size       int
	incomplete bool // some text was not read, so names will be missing
}

func (l *loader) compile(name, source string) (*Schema, error) {
	l.seen = map[string]bool{}
	l.load(name, source)
	if l.incomplete {
		return nil, l.sorted()
	}
	s := build(&l.report, l.statements)
	s.Source = source
	if len(l.files) > 1 {
		s.Source = l.bundle()
		l.checkSourceSize(name, len(s.Source))
	}
	for _, file := range l.files {
		s.ignores = append(s.ignores, file.Ignores...)
	}
	if len(l.faults) > 0 {
		return nil, l.sorted()
	}
	return s, nil
}

func (r *report) checkSourceSize(name string, size int) bool {
	if size > maxSourceBytes {
		start := Position{name, 1, 1}
		r.add(start, "", "the schema is %d bytes, and the limit is 4 MiB (%d bytes)", size, maxSourceBytes)
	}
	return size <= maxSourceBytes
}

// parse reads one file and reports its syntax errors.
func (r *report) parse(name, source string) *syntax.File {
	file := syntax.Parse(name, source)
	if r.texts == nil {
		r.texts = map[string]string{}
	}
	r.texts[name] = file.Text
	for _, fault := range file.Faults {
		r.add(position(fault.At), "", "%s", fault.Message)
	}
	return file
}

func (l *loader) load(name, source string) {
	l.size += len(source)
	if !l.checkSourceSize(name, l.size) {
		l.incomplete = true
		return
	}
	file := l.parse(name, source)
	l.files = append(l.files, file)
	l.open = append(l.open, filepath.Clean(name))
	for _, s := range file.Statements {
		if s.Keyword != "import" {
			l.statements = append(l.statements, s)
		} else if s.Broken || !l.follow(name, s.Name) {
			l.incomplete = true
		}
	}
	l.open = l.open[:len(l.open)-1]
}

// follow loads an imported file, or says why not and returns false.
func (l *loader) follow(from string, quoted syntax.Token) bool {
	name := quoted.Value[1 : len(quoted.Value)-1]
	path := filepath.Join(filepath.Dir(from), name)
	switch {
	case l.read == nil:
		l.fail(quoted, `cannot import %q here: imports are resolved from files, as "veto schema write" does`, name)
	case !filepath.IsLocal(name) || slices.Contains(strings.Split(filepath.ToSlash(name), "/"), ".."):
		l.fail(quoted, `cannot import %q: the path must be relative, and without ".."`, name)
	case slices.Contains(l.open, path):
		l.fail(quoted, "import cycle: %s imports %s", strings.Join(l.open, " imports "), path)
	case len(l.open) > syntax.MaxDepth:
		l.fail(quoted, "imports are nested more than %d deep, which is the limit", syntax.MaxDepth)
	case l.seen[path]:
		return true
	default:
		l.seen[path] = true
		source, err := l.read(path)
		if err == nil {
			l.load(path, source)
			return true
		}
		l.fail(quoted, "cannot import %q: %v", name, err)
	}
	return false
}

// bundle joins the files into one text, without their imports. It is the same
// from whichever directory the first file was named.
func (l *loader) bundle() string {
	root := filepath.Dir(l.files[0].Name)
	var out strings.Builder
	for _, file := range l.files {
		name, _ := filepath.Rel(root, file.Name) // every import lies beneath the root
		out.WriteString(syntax.Section + printable(filepath.ToSlash(name)) + "\n")
		out.WriteString(withoutImports(file) + "\n\n")
	}
	return strings.TrimSuffix(out.String(), "\n")
}

func withoutImports(file *syntax.File) string {
	var text strings.Builder
	from := 0
	for _, s := range file.Statements {
		if s.Keyword == "import" || s.Keyword == "use" && s.Name.Value == "import" {
			text.WriteString(file.Text[from:s.Start.Offset])
			from = s.Name.Pos.Offset + len(s.Name.Value)
		}
	}
	text.WriteString(file.Text[from:])
	return strings.TrimSpace(text.String())
}
