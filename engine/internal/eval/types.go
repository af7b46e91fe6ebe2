package eval

import (
	"errors"
	"time"
)

// Question asks whether Subject holds Permission on Resource.
type Question struct {
	Resource, Permission, Subject string
}

// Reason says why a Decision came out as it did.
type Reason uint8

// The reasons. Only a capability gives LevelTooLow. Denied is for a capability that
// is denied, and for a permission that fails because one in it is.
const (
	NoGrant Reason = iota
	Granted
	MissingContext
	LevelTooLow
	Denied
)

func (r Reason) String() string {
	return [...]string{"no grant", "granted", "missing context", "level too low", "denied"}[r]
}

// Decision answers a Question. The zero value does not allow.
type Decision struct {
	Allowed bool
	// Level is the highest sure level of a capability, "none" when denied, or empty.
	Level  string
	Reason Reason
	// MissingContext names, in order, the caveat parameters that the answer waits for.
	MissingContext []string
}

// Result is one answer of a batch: a Decision, or that question's own error.
type Result struct {
	Decision
	Err error
}

// Standing says how an id belongs to a Listing.
type Standing uint8

// The standings. An Entry may be both Conditional and Excluded.
const (
	// Allowed ids surely hold the permission.
	Allowed Standing = 1 << iota
	// Conditional ids hold it or not, depending on missing context.
	Conditional
	// Excluded ids are not surely covered by the wildcard that ends the Listing.
	Excluded
)

// Entry is one id of a Listing, without its type.
type Entry struct {
	ID       string
	Standing Standing
}

// Listing is the result of a lookup, sorted by id bytes, with "*" last.
type Listing struct {
	Entries []Entry
	// Partial is set if the entries are only the Prefix that was asked for.
	Partial bool
	// Until is when the clock next may change the answer; zero for never.
	Until time.Time
}

// Holding is a permission, relation or capability that a subject holds on a resource.
type Holding struct {
	Resource string
	// Permission names a relation, a permission, or a capability without its level.
	Permission string
	// Level is a capability's effective level, "none" when denied, and otherwise empty.
	Level string
	// Conditional is set when nothing is sure, and missing context might grant it.
	Conditional bool
}

// Explanation is a Decision with its grounds.
type Explanation struct {
	Decision
	// Tuples, in text form, prove the allow or the deny that won. For any other
	// answer they are the near misses.
	Tuples []string
	// Grants, in text form and sorted, are the live tuples that give the subject
	// some level of the capability asked about, even where a deny beats them.
	Grants []string
	Tree   *Step
}

// Outcome is what one Step of an explanation comes to.
type Outcome uint8

// The outcomes.
const (
	// Fails means that the subject is not in this set.
	Fails Outcome = iota
	// Holds means that it is.
	Holds
	// Open means that context is missing, or that the data loops through an exclusion.
	Open
	// Denies marks a deny or an exclusion that reaches the subject, and the steps that prove it.
	Denies
	// Beaten marks a grant that would hold but for a deny or an exclusion.
	Beaten
)

func (o Outcome) String() string {
	return [...]string{"fails", "holds", "open", "denies", "beaten"}[o]
}

// Step is a node of an explanation: whether the subject holds Permission on
// Resource. The tree runs from the question's resource towards its subject.
type Step struct {
	// Resource is the subject itself, with no Permission, on the last step of a path.
	Resource, Permission string
	// Tuple is the text of the tuple that leads here from the parent step, if one does.
	Tuple   string
	Outcome Outcome
	// Note is a remark for people, such as "expired at 2030-01-31T00:00:00Z".
	Note     string
	Children []*Step
	// Truncated is set when children were left out to bound the tree's size.
	Truncated bool
}

// QuestionError reports a question that is malformed, names something that
// the schema lacks, or has too large an answer.
type QuestionError struct {
	// Reason is "MALFORMED", "UNKNOWN_TYPE", "UNKNOWN_PERMISSION" or "LIMIT_EXCEEDED".
	Reason  string
	Message string
}

func (e *QuestionError) Error() string { return e.Message }

// CaveatError reports a caveat that failed to evaluate and that the answer depends on.
type CaveatError struct {
	Err error
}

func (e *CaveatError) Error() string { return e.Err.Error() }
func (e *CaveatError) Unwrap() error { return e.Err }

// ErrTooLarge reports a call that needs more working memory than the whole Budget.
var ErrTooLarge = errors.New("the call needs more working memory than the server has for all calls together")
