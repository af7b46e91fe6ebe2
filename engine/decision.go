package engine

import (
	"strconv"

	"github.com/veto/veto/engine/internal/eval"
)

// Question asks whether Subject holds Permission on Resource.
type Question struct {
	// Resource is type:id. Permission names a permission, a relation or a level
	// such as "data.read". Subject is type:id or type:id#relation.
	Resource, Permission, Subject string
}

// Decision answers a Question. The zero value does not allow.
type Decision struct {
	Allowed bool
	// Level is the highest sure level of a capability, "none" when denied, or empty.
	Level  string
	Reason Reason
	// MissingContext names, in order, the caveat parameters that the answer depends on and the call lacks.
	MissingContext []string
}

// Reason says why a Decision came out as it did.
type Reason uint8

// The reasons of a Decision.
const (
	NoGrant        Reason = iota // nothing gives the subject the permission
	Granted                      // it is allowed
	MissingContext               // it depends on a caveat whose parameters were not given
	LevelTooLow                  // the subject holds the capability, at a lower level
	Denied                       // a deny reaches the subject, of the capability or of one that the permission needs
)

func (r Reason) String() string {
	switch r {
	case NoGrant:
		return "no grant"
	case Granted:
		return "granted"
	case MissingContext:
		return "missing context"
	case LevelTooLow:
		return "level too low"
	case Denied:
		return "denied"
	}
	return "reason " + strconv.Itoa(int(r))
}

func decisionOf(d eval.Decision) Decision {
	return Decision{Allowed: d.Allowed, Level: d.Level, Reason: reasonOf(d.Reason), MissingContext: d.MissingContext}
}

func reasonOf(r eval.Reason) Reason {
	switch r {
	case eval.NoGrant:
		return NoGrant
	case eval.Granted:
		return Granted
	case eval.MissingContext:
		return MissingContext
	case eval.LevelTooLow:
		return LevelTooLow
	case eval.Denied:
		return Denied
	}
	return NoGrant
}
