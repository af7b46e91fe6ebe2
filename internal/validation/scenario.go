package validation

import (
	"fmt"
	"slices"
	"time"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/textfile"
	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/internal/yamlfile"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// scenario is tuples and a time, and the tests that hold then. It holds only
// how its tuples differ from its base's, so many scenarios do not multiply the file's tuples.
type scenario struct {
	name    string
	base    *scenario
	removed map[tuple.Identity]bool
	added   [][]engine.Tuple
	records []engine.ObjectWrite
	now     time.Time
	tests   []test
	// identities is built when another scenario removes some of this one's tuples.
	identities map[tuple.Identity]bool
}

// allTuples returns the scenario's tuples. Of two with one identity, the later counts.
func (s *scenario) allTuples() []engine.Tuple {
	var tuples []engine.Tuple
	if s.base != nil {
		tuples = slices.DeleteFunc(s.base.allTuples(), func(t engine.Tuple) bool { return s.removed[t.Identity()] })
	}
	for _, added := range s.added {
		tuples = append(tuples, added...)
	}
	return tuples
}

func (s *scenario) has(identity tuple.Identity) bool {
	if s.identities == nil {
		s.identities = map[tuple.Identity]bool{}
		for _, t := range s.allTuples() {
			s.identities[t.Identity()] = true
		}
	}
	return s.identities[identity]
}

// open loads the scenario. If a write is tried on the world, the caller must close its sandbox.
func (s *scenario) open(compiled *schema.Schema) (*world, error) {
	w, err := newWorld(compiled, s.allTuples(), s.now)
	if err != nil {
		return nil, err
	}
	w.records = s.allRecords()
	return w, nil
}

// allRecords returns the scenario's records. Of two for one object, the later counts.
func (s *scenario) allRecords() []engine.ObjectWrite {
	if s.base == nil {
		return s.records
	}
	return slices.Concat(s.base.allRecords(), s.records)
}

// shortName keeps a long name, which stands before each of its tests, from multiplying the size of a report.
func shortName(name string) string { return fmt.Sprintf("%.200s", name) }

func (r *reader) scenario(fields map[string]*yamlfile.Node, base *scenario) *scenario {
	s := &scenario{name: shortName(r.Text(fields["name"])), base: base, now: base.now}
	if clock := fields["clock"]; clock != nil {
		now, err := tupletext.ParseTime(r.Text(clock))
		if err != nil {
			r.Failf(clock.Line, "clock: %v", err)
		}
		s.now = now
	}
	s.removed = r.removals(fields["remove"], base)
	s.added = append(r.namedTuples(fields["relationshipsFile"]), r.validTuples(fields["relationships"]))
	s.records = r.records(fields["objects"])
	s.tests = r.tests(fields)
	return s
}

// tests reads every kind of test, in the order of their lines.
func (r *reader) tests(fields map[string]*yamlfile.Node) []test {
	tests := slices.Concat(
		r.assertions(fields["assertions"]),
		r.levels(fields["levels"]),
		r.lookups(fields["lookups"]),
		r.expansions(fields["validation"]),
		r.writes(fields["writes"]),
	)
	slices.SortStableFunc(tests, func(a, b test) int { return a.line - b.line })
	return tests
}

// eachTuple visits the tuples of a text, or of a list of texts, under their current names.
// Their ids are taken as they are, since the file's tests name the same ids.
func (r *reader) eachTuple(node *yamlfile.Node, visit func(line int, t engine.Tuple)) {
	for _, item := range r.OneOrList(node) {
		for _, line := range r.Lines(item) {
			parsed, err := tupletext.Parse(line.Text)
			if err != nil {
				r.Failf(line.Number, "%v", err)
				continue
			}
			visit(line.Number, withCurrentNames(r.file.schema, parsed))
		}
	}
}

func withCurrentNames(compiled *schema.Schema, t engine.Tuple) engine.Tuple {
	t.Relation = compiled.CurrentRelation(t.Resource, t.Relation)
	t.Resource = compiled.CurrentName(t.Resource)
	t.Subject = compiled.CurrentName(t.Subject)
	return t
}

func (r *reader) validTuples(node *yamlfile.Node) []engine.Tuple {
	var tuples []engine.Tuple
	r.eachTuple(node, func(line int, t engine.Tuple) {
		if err := engine.ValidateTuple(r.file.schema, t); err != nil {
			r.Failf(line, "%v", err)
		}
		tuples = append(tuples, t)
	})
	return tuples
}

// removals refuses a tuple that is not there, since a misspelt one would leave the scenario as it was.
func (r *reader) removals(node *yamlfile.Node, base *scenario) map[tuple.Identity]bool {
	removed := map[tuple.Identity]bool{}
	r.eachTuple(node, func(line int, t engine.Tuple) {
		if !base.has(t.Identity()) {
			r.Failf(line, "remove: %s is not among the tuples that the scenario starts from", t.Identity())
		}
		removed[t.Identity()] = true
	})
	return removed
}

// namedTuples returns the tuples of each file that relationshipsFile names.
func (r *reader) namedTuples(node *yamlfile.Node) [][]engine.Tuple {
	var keys []string
	for _, item := range r.OneOrList(node) {
		key, err := r.loadTupleFile(r.Text(item))
		if err != nil {
			r.Failf(item.Line, "relationshipsFile: %v", err)
			continue
		}
		// A file that is named twice is used once, in its last place, which is the one that counts.
		keys = slices.DeleteFunc(keys, func(other string) bool { return other == key })
		keys = append(keys, key)
	}
	var files [][]engine.Tuple
	for _, key := range keys {
		files = append(files, r.tupleFiles[key])
	}
	return files
}

// loadTupleFile reads a file unless it has been read, and returns its key in r.tupleFiles.
func (r *reader) loadTupleFile(name string) (key string, err error) {
	path, err := textfile.Resolve(r.Path, name)
	if err != nil {
		return "", err
	}
	key = textfile.RealPath(path)
	if _, loaded := r.tupleFiles[key]; loaded {
		return key, nil
	}
	validate := func(t engine.Tuple) error {
		return engine.ValidateTuple(r.file.schema, withCurrentNames(r.file.schema, t))
	}
	tuples, notes, err := loadTuples(path, r.tupleFormat, validate)
	for i, t := range tuples {
		tuples[i] = withCurrentNames(r.file.schema, t)
	}
	r.tupleFiles[key] = tuples
	r.file.notes = append(r.file.notes, notes...)
	return key, err
}
