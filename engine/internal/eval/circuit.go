package eval

import (
	"slices"

	"github.com/veto/veto/engine/internal/graph"
)

// circuit gives one node's value for many subjects at once. Its inputs are lists of
// subjects, and each gate reads only gates with lower ids.
//
// Checking each of n subjects under a chain of n folders takes n² steps. A circuit
// instead splits the subjects in halves. For one half, the parts of the chain that name
// none of them fold away, so each level of halving costs about n in all.
type circuit struct {
	// gates is a nodeSet only to find equal gates. See add for how a gate fits in a node.
	gates *nodeSet
	// subjects holds the inputs' sorted lists, one after the other.
	subjects []graph.ID
}

type gateID uint32

// The first gates of every circuit.
const (
	noGate gateID = iota
	conditionalGate
	yesGate
)

type gateOp uint32

const (
	constant gateOp = iota // left is its value
	input                  // holds for subjects[left:right]
	or
	and
	andNot

	gateOpBits = 3
)

type gate struct {
	op          gateOp
	left, right gateID
}

func (g gate) readsGates() bool { return g.op != constant && g.op != input }

func newCircuit(l *limits) *circuit {
	c := &circuit{gates: newNodeSet(l)}
	c.reset()
	return c
}

func (c *circuit) reset() {
	c.gates.reset()
	c.add(gate{op: constant, left: gateID(no)})
	c.add(gate{op: constant, left: gateID(conditional)})
	c.add(gate{op: constant, left: gateID(yes)})
}

func constantGate(v value) gateID {
	return [4]gateID{no: noGate, conditional: conditionalGate, yes: yesGate}[v]
}

func (c *circuit) add(g gate) gateID {
	i, _ := c.gates.add(graph.ID(g.left), uint32(g.right)<<gateOpBits|uint32(g.op))
	return gateID(i)
}

func (c *circuit) gate(id gateID) gate {
	n := &c.gates.nodes[id]
	return gate{gateOp(n.relation & (1<<gateOpBits - 1)), gateID(n.object), gateID(n.relation >> gateOpBits)}
}

// input returns a gate that holds for the subjects from position start to the end of c.subjects.
func (c *circuit) input(start int) gateID {
	if start == len(c.subjects) {
		return noGate
	}
	return c.add(gate{input, gateID(start), gateID(len(c.subjects))})
}

// combine returns a gate for left op right. It adds none where an existing one has that value.
func (c *circuit) combine(op gateOp, left, right gateID) gateID {
	if op != andNot && left < right {
		// This puts a constant on the right, and on the left whichever may be built from the other.
		left, right = right, left
	}
	switch {
	case op == or && (left == yesGate || right == yesGate):
		return yesGate
	case op == and && right == noGate, op == andNot && (left == noGate || right == yesGate):
		return noGate
	case op == and && left == yesGate:
		return right
	case op == and && right == yesGate, op != and && right == noGate:
		return left
	case op != andNot && left == right, c.alreadyApplies(op, left, right):
		return left
	}
	return c.add(gate{op, left, right})
}

// alreadyApplies reports whether id is made by a few steps of which "op operand" is one, so
// that doing it again changes nothing. A deny that every folder of a chain subtracts is like that.
func (c *circuit) alreadyApplies(op gateOp, id, operand gateID) bool {
	for range 8 {
		g := c.gate(id)
		if !g.readsGates() || (g.op == or) != (op == or) {
			return false
		}
		if g.op == op && (g.right == operand || op != andNot && g.left == operand) {
			return true
		}
		id = g.left
	}
	return false
}

// inputBetween narrows an input's list to the ids from first to last.
func (c *circuit) inputBetween(g gate, first, last graph.ID) (start, end int) {
	list := c.subjects[g.left:g.right]
	start, _ = slices.BinarySearch(list, first)
	end, _ = slices.BinarySearch(list, last+1)
	return int(g.left) + start, int(g.left) + end
}

// circuitSolver holds the scratch space for evaluating a circuit.
type circuitSolver struct {
	limits *limits
	// halves holds one circuit for each level of halving.
	halves  []*circuit
	renamed []gateID
	words   []valueWord
}

// fewSubjects is where halving stops. Below it, folding a circuit costs more than evaluating it.
const fewSubjects = 1024

// solve sets each of values to the output's value for the subject at the same position. Subjects are sorted.
func (s *circuitSolver) solve(c *circuit, output gateID, subjects []graph.ID, values []value, level int) {
	if len(subjects) <= fewSubjects {
		for start := 0; start < len(subjects) && !s.limits.stoppedAfter(int(output)); start += 64 {
			end := min(start+64, len(subjects))
			s.evaluate(c, output, subjects[start:end], values[start:end])
		}
		return
	}
	if level == len(s.halves) {
		s.halves = append(s.halves, newCircuit(s.limits))
	}
	half := s.halves[level]
	middle := len(subjects) / 2
	for _, bounds := range [][2]int{{0, middle}, {middle, len(subjects)}} {
		from, to := bounds[0], bounds[1]
		halfOutput := s.fold(half, c, output, subjects[from], subjects[to-1])
		if s.limits.err != nil {
			return
		}
		s.solve(half, halfOutput, subjects[from:to], values[from:to], level+1)
	}
}

// fold makes small what c is for the subjects from first to last, and returns its output.
func (s *circuitSolver) fold(small, c *circuit, output gateID, first, last graph.ID) gateID {
	small.reset()
	small.subjects = c.subjects
	s.renamed = s.renamed[:0]
	for id := gateID(0); id <= output; id++ {
		if s.limits.stopped() {
			return noGate
		}
		folded := id
		if g := c.gate(id); g.readsGates() {
			folded = small.combine(g.op, s.renamed[g.left], s.renamed[g.right])
		} else if g.op == input {
			folded = noGate
			if start, end := c.inputBetween(g, first, last); start < end {
				folded = small.add(gate{input, gateID(start), gateID(end)})
			}
		}
		s.renamed = push(s.limits, s.renamed, folded)
	}
	return s.renamed[output]
}

// valueWord holds the values of 64 subjects, one in each bit position.
type valueWord struct {
	sure, possible uint64
}

// evaluate is solve for up to 64 subjects.
func (s *circuitSolver) evaluate(c *circuit, output gateID, subjects []graph.ID, values []value) {
	const all = ^uint64(0)
	s.words = append(s.words[:0], valueWord{}, valueWord{possible: all}, valueWord{all, all})
	for id := yesGate + 1; id <= output; id++ {
		g := c.gate(id)
		var word valueWord
		if g.op == input {
			start, end := c.inputBetween(g, subjects[0], subjects[len(subjects)-1])
			for _, subject := range c.subjects[start:end] {
				if bit, found := slices.BinarySearch(subjects, subject); found {
					word.sure |= 1 << bit
				}
			}
			word.possible = word.sure
		} else {
			word = combineWords(g.op, s.words[g.left], s.words[g.right])
		}
		s.words = push(s.limits, s.words, word)
	}
	for bit := range values {
		switch word := s.words[output]; {
		case word.sure>>bit&1 != 0:
			values[bit] = yes
		case word.possible>>bit&1 != 0:
			values[bit] = conditional
		default:
			values[bit] = no
		}
	}
}

func combineWords(op gateOp, a, b valueWord) valueWord {
	if op == or {
		return valueWord{a.sure | b.sure, a.possible | b.possible}
	}
	if op == andNot {
		b = valueWord{sure: ^b.possible, possible: ^b.sure}
	}
	return valueWord{a.sure & b.sure, a.possible & b.possible}
}
