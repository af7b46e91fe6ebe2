package schema

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"github.com/veto/veto/internal/lists"
	"github.com/veto/veto/internal/suggest"
	"github.com/veto/veto/schema/internal/condition"
)

// Caveat is a named condition that a tuple can carry.
type Caveat struct {
	Name string
	// Doc is the comment directly above the declaration, without its slashes.
	Doc string

	parameters []parameter
	code       string
	program    *condition.Program
	readsClock bool
	at         Position
}

type parameter struct {
	condition.Parameter
	at   Position
	used bool // by the expression
	// clock is set by "= now()".
	clock bool
}

// ParseContext reads one JSON object as the context of a caveat. Numbers are
// kept exact, as json.Number. An empty text gives nil.
func ParseContext(json string) (map[string]any, error) { return condition.ParseContext(json) }

// ReadsClock reports whether the expression uses a parameter declared "= now()".
// Its answer may then change at any moment.
func (c *Caveat) ReadsClock() bool { return c.readsClock }

// Expression returns the caveat's CEL as the schema spells it.
func (c *Caveat) Expression() string { return strings.TrimSpace(c.code) }

// Parameters yields the name and the type of each parameter, in the order declared.
func (c *Caveat) Parameters() iter.Seq2[string, string] {
	return func(yield func(name, typeName string) bool) {
		for _, p := range c.parameters {
			if !yield(p.Name, p.Type.String()) {
				return
			}
		}
	}
}

// Equal reports whether two caveats have the same parameters and, layout aside, the same expression.
func (c *Caveat) Equal(other *Caveat) bool {
	if len(c.parameters) != len(other.parameters) {
		return false
	}
	for _, p := range c.parameters {
		same := other.parameter(p.Name)
		if same == nil || same.clock != p.clock || same.Type.String() != p.Type.String() {
			return false
		}
	}
	return c.code == other.code || c.program.String() == other.program.String()
}

// Evaluate is [Caveat.EvaluateAt] at the present time, with no deadline.
func (c *Caveat) Evaluate(stored, request map[string]any) (holds bool, missing []string, err error) {
	var now time.Time
	if c.readsClock {
		now = time.Now()
	}
	return c.EvaluateAt(context.Background(), now, stored, request)
}

// EvaluateAt decides the caveat. A stored value wins over the request's, and keys
// that are not parameters are ignored. If absent parameters leave the answer
// open, holds is false and missing names them, sorted.
//
// A parameter declared "= now()" takes now, whatever the two contexts say. If now
// is zero, it is absent. If ctx ends first, the error wraps that of ctx.
func (c *Caveat) EvaluateAt(
	ctx context.Context, now time.Time, stored, request map[string]any,
) (holds bool, missing []string, err error) {
	values := make([]ref.Val, len(c.parameters))
	for i := range c.parameters {
		p := &c.parameters[i]
		if p.clock {
			if !now.IsZero() {
				values[i] = types.Timestamp{Time: now.UTC()}
			}
			continue
		}
		value, given := stored[p.Name]
		if !given {
			value, given = request[p.Name]
		}
		if !given {
			continue
		}
		values[i], err = c.convert(p, value)
		if err != nil {
			return false, nil, err
		}
	}
	holds, missing, err = c.program.Run(ctx, values)
	if err != nil {
		return false, nil, fmt.Errorf("caveat %q: %w", c.Name, err)
	}
	return holds, missing, nil
}

// CheckContext refuses context that could not be stored on a tuple: an unknown
// parameter, or a value of the wrong type. Parameters may be absent.
func (c *Caveat) CheckContext(stored map[string]any) error {
	for _, name := range slices.Sorted(maps.Keys(stored)) {
		p := c.parameter(name)
		if p == nil {
			return fmt.Errorf("caveat %q has no parameter %.70q%s", c.Name, name, suggest.Hint(name, c.parameterNames()))
		}
		if _, err := c.convert(p, stored[name]); err != nil {
			return err
		}
	}
	return nil
}

func (c *Caveat) convert(p *parameter, value any) (ref.Val, error) {
	converted, err := p.Type.Convert(value)
	if err != nil {
		return nil, fmt.Errorf("caveat %q: parameter %q: %w", c.Name, p.Name, err)
	}
	return converted, nil
}

// parameter returns the named parameter, or nil.
func (c *Caveat) parameter(name string) *parameter {
	if i, found := c.program.Index(name); found {
		return &c.parameters[i]
	}
	return nil
}

func (c *Caveat) parameterNames() []string {
	return lists.Map(c.parameters, func(p parameter) string { return p.Name })
}
