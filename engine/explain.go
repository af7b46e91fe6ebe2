package engine

import (
	"context"
	"strconv"

	"github.com/veto/veto/engine/internal/eval"
)

// Explanation is an Answer with its grounds.
type Explanation struct {
	Answer
	// Tuples, in text form, prove the allow at the Level reported, or the deny that
	// won. For any other answer they are the near misses.
	Tuples []string
	Tree   *Step
	// Grants is set for a capability. It lists, sorted and in text form, each live tuple that
	// gives the subject some level of it, here or by inheritance, even if a deny beats it.
	Grants []string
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

// Outcome is what one Step comes to.
type Outcome uint8

// The outcomes of a Step.
const (
	Fails     Outcome = iota // the subject is not in this set
	Holds                    // the subject is in it
	Undecided                // context is missing, or the data loops through an exclusion
	Denies                   // a deny or an exclusion reaches the subject, or this step proves that it does
	Beaten                   // a grant that would hold but for a deny or an exclusion
)

func (o Outcome) String() string {
	switch o {
	case Fails:
		return "fails"
	case Holds:
		return "holds"
	case Undecided:
		return "open"
	case Denies:
		return "denies"
	case Beaten:
		return "beaten"
	}
	return "outcome " + strconv.Itoa(int(o))
}

// Explain answers as Check does, and says why.
func (t *Tenant) Explain(ctx context.Context, q Question, o Options) (Explanation, error) {
	found, zookie, err := ask(ctx, t, &o, func(view eval.View) (eval.Explanation, error) {
		names := t.viewTranslator(view, &o)
		return view.Explain(ctx, currentQuestion(&names, q))
	})
	if err != nil {
		return Explanation{}, err
	}
	answer := Answer{Decision: decisionOf(found.Decision), Zookie: zookie}
	return Explanation{Answer: answer, Tuples: found.Tuples, Tree: stepOf(found.Tree), Grants: found.Grants}, nil
}

func stepOf(from *eval.Step) *Step {
	if from == nil {
		return nil
	}
	step := &Step{
		Resource:   from.Resource,
		Permission: from.Permission,
		Tuple:      from.Tuple,
		Outcome:    outcomeOf(from.Outcome),
		Note:       from.Note,
		Truncated:  from.Truncated,
	}
	for _, child := range from.Children {
		step.Children = append(step.Children, stepOf(child))
	}
	return step
}

func outcomeOf(o eval.Outcome) Outcome {
	switch o {
	case eval.Fails:
		return Fails
	case eval.Holds:
		return Holds
	case eval.Open:
		return Undecided
	case eval.Denies:
		return Denies
	case eval.Beaten:
		return Beaten
	}
	return Fails
}
