package condition

import (
	"context"
	"runtime"

	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/overloads"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/common/types/traits"
	"cel.dev/cel-go/interpreter"
)

// CEL charges for a call after it has run, and charges many functions a flat price
// whatever the size of their operands. One call could therefore run for minutes. The
// meter charges before each call, in steps of a few tens of nanoseconds, and looks at
// the deadline as it goes.
const (
	maxSteps = 10 * maxCost
	// stepsPerLook is how often the meter looks at the deadline.
	stepsPerLook = 1000
	bytesPerStep = 16
	// timeZoneSteps pays for reading a time zone's file.
	timeZoneSteps = 1000
)

// meter counts the work of one run.
type meter struct {
	ctx      context.Context
	steps    int64
	nextLook int64
	// err says why the run was stopped.
	err error
	// firstOperands holds each call's first operand while its second is evaluated.
	firstOperands []ref.Val
}

// charge stops the run if it has cost too much or its deadline has passed. CEL recovers the panic.
func (m *meter) charge(steps int64) {
	m.steps += min(steps, maxSteps+1)
	if m.steps < m.nextLook {
		return
	}
	if m.steps >= stepsPerLook {
		runtime.Gosched() // A long run must not keep cheap checks from the processor.
	}
	m.nextLook = min(m.steps+stepsPerLook, maxSteps+1)
	m.err = m.ctx.Err()
	if m.steps > maxSteps {
		m.err = errCostLimit
	}
	if m.err != nil {
		panic(interpreter.EvalCancelledError{Cause: interpreter.ContextCancelled, Message: m.err.Error()})
	}
}

// chargeCall pays for a call that is about to be made. The second operand is nil if there is none.
func (m *meter) chargeCall(call *meteredCall, first, second ref.Val) {
	switch call.function {
	case operators.Equals, operators.NotEquals:
		m.chargeComparison(first, second, false)
	case isSubtreeOfName:
		m.chargeComparison(first, second, true)
	case operators.In:
		m.chargeSearch(call, first, second)
	case operators.Add:
		m.charge(textSize(first) + textSize(second)) // a step a byte, which bounds the memory too
	case overloads.Matches:
		m.chargeMatch(call, first, second)
	default:
		m.charge(1 + (textSize(first)+textSize(second))/bytesPerStep)
		if _, isTime := first.(types.Timestamp); isTime && textSize(second) > 0 {
			m.charge(timeZoneSteps)
		}
	}
}

// textSize is the length of a string or of bytes, and 0 for any other value.
func textSize(value ref.Val) int64 {
	switch text := value.(type) {
	case types.String:
		return int64(len(text))
	case types.Bytes:
		return int64(len(text))
	}
	return 0
}

// chargeComparison walks two values side by side, as far as comparing them could.
// With subtree, the map b may have more keys than a.
func (m *meter) chargeComparison(a, b ref.Val, subtree bool) {
	m.charge(1 + min(textSize(a), textSize(b))/bytesPerStep)
	switch a := a.(type) {
	case traits.Lister:
		b, isList := b.(traits.Lister)
		if !isList || a.Size() != b.Size() {
			return
		}
		for i := range listSize(a) {
			m.chargeComparison(a.Get(types.Int(i)), b.Get(types.Int(i)), false)
		}
	case traits.Mapper:
		b, isMap := b.(traits.Mapper)
		if !isMap || !subtree && a.Size() != b.Size() {
			return
		}
		for keys := a.Iterator(); keys.HasNext() == types.True; {
			key := keys.Next()
			m.charge(4 + textSize(key)/bytesPerStep)
			if value, found := b.Find(key); found {
				m.chargeComparison(a.Get(key), value, subtree)
			}
		}
	case *types.Optional:
		if b, isOptional := b.(*types.Optional); isOptional && a.HasValue() && b.HasValue() {
			m.chargeComparison(a.GetValue(), b.GetValue(), false)
		}
	}
}

// listSize is more than any budget for a list that is too long to count.
func listSize(list traits.Lister) int64 {
	size, counted := list.Size().(types.Int)
	if !counted || size < 0 || size > maxSteps {
		return maxSteps + 1
	}
	return int64(size)
}

// chargeSearch pays for "item in container".
func (m *meter) chargeSearch(call *meteredCall, item, container ref.Val) {
	itemSteps := 1 + textSize(item)/bytesPerStep
	list, isList := container.(traits.Lister)
	if !isList {
		m.charge(itemSteps)
		return
	}
	switch item.(type) {
	case traits.Lister, traits.Mapper, *types.Optional:
		for i := range listSize(list) {
			m.chargeComparison(item, list.Get(types.Int(i)), false)
		}
	default:
		if call.searchesSet {
			m.charge(itemSteps)
		} else {
			m.charge(itemSteps * listSize(list))
		}
	}
}

// chargeMatch pays for a regular expression, which at worst runs every instruction at every byte.
func (m *meter) chargeMatch(call *meteredCall, text, pattern ref.Val) {
	source, isString := pattern.(types.String)
	if !isString {
		return
	}
	instructions := call.instructions
	if instructions == 0 {
		m.charge(patternParseSteps(string(source)))
		instructions = patternInstructions(string(source))
		m.charge(instructions * stepsPerInstruction)
	}
	m.charge(1 + instructions*textSize(text)/2)
}
