// Package world generates the data that the benchmarks run on. Every world is
// seeded, and knows the right answer to its questions without asking an engine.
package world

import (
	"iter"
	"math/rand/v2"
	"strconv"

	"github.com/veto/veto/tuplestore"
)

const seed = 0x7e70

// World is a model, its tuples and an endless supply of questions.
type World struct {
	Name string
	// Schema is Veto's model. PlainSchema means the same without capabilities,
	// for the peers: there, the tuple relation "access.write" is "write" and the
	// permission "access.write" is "can_write".
	Schema, PlainSchema string
	// Tuples yields the same distinct tuples every time.
	Tuples iter.Seq[tuplestore.Tuple]
	// Ask draws a question. It is safe for concurrent use.
	Ask func(*rand.Rand) Question
}

// Question is a check with its right answer.
type Question struct {
	Resource, Permission, Subject string
	Context                       map[string]any
	Allowed                       bool
}

// Random returns the generator of one numbered stream.
func Random(stream uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, stream)) }

// adder emits one tuple without a caveat.
type adder func(resource, relation, subject string)

// sequence lets a generator ignore that its reader has stopped.
func sequence(generate func(add adder)) iter.Seq[tuplestore.Tuple] {
	return func(yield func(tuplestore.Tuple) bool) {
		wanted := true
		generate(func(resource, relation, subject string) {
			wanted = wanted && yield(tuplestore.Tuple{Resource: resource, Relation: relation, Subject: subject})
		})
	}
}

func name(prefix string, number int) string { return prefix + strconv.Itoa(number) }
