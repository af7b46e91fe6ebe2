package flags

import (
	"errors"
	"strings"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/internal/wire/exactjson"
)

// Condition is a flag for a caveat with its stored parameters, written as in a tuple: name or name:{"opens":9}.
type Condition struct {
	text    string
	message *vetov1.Condition
}

// Set implements pflag.Value.
func (c *Condition) Set(text string) error {
	name, parameters, hasParameters := strings.Cut(text, ":")
	stored, err := exactjson.EncodeContext(parameters)
	if err != nil || name == "" || (hasParameters && parameters == "") {
		return errors.New(`give a caveat's name, and after a colon any parameters as JSON: office_hours:{"opens":9}`)
	}
	c.text = text
	c.message = &vetov1.Condition{Name: name, Context: stored}
	return nil
}

func (c *Condition) String() string { return c.text }

// Type implements pflag.Value.
func (*Condition) Type() string { return "caveat" }

// Message gives nil for a flag that is not set.
func (c *Condition) Message() *vetov1.Condition { return c.message }
