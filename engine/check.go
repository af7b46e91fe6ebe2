package engine

import (
	"context"

	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

type (
	// Tuple is one stored fact. See [tuple.Tuple] for its fields.
	Tuple = tuple.Tuple
	// Filter selects the tuples that match all of its non-empty fields. See [tuple.Filter].
	Filter = tuple.Filter
	// Origin says who made a change and why: Actor, Caller, Reason, IP, UserAgent and Labels, all strings.
	Origin = tuplestore.Origin
)

// Options holds what any permission call may take. The zero value works.
type Options struct {
	Consistency Consistency
	// Context holds caveat parameters. Those stored on a tuple win.
	Context map[string]any
	// Contextual tuples count beside the stored ones, for this call alone.
	Contextual []Tuple
}

// Answer is a Decision with the zookie of the revision that it was made at.
type Answer struct {
	Decision
	Zookie string
}

// Check answers one question.
func (t *Tenant) Check(ctx context.Context, q Question, o Options) (Answer, error) {
	decision, zookie, err := ask(ctx, t, &o, func(view eval.View) (eval.Decision, error) {
		names := t.viewTranslator(view, &o)
		return view.Check(ctx, currentQuestion(&names, q))
	})
	if err != nil {
		return Answer{}, err
	}
	return Answer{Decision: decisionOf(decision), Zookie: zookie}, nil
}

// Allowed is Check at the default consistency, for callers who need only yes or no.
func (t *Tenant) Allowed(
	ctx context.Context, resource, permission, subject string, caveatContext map[string]any,
) (bool, error) {
	q := Question{Resource: resource, Permission: permission, Subject: subject}
	answer, err := t.Check(ctx, q, Options{Context: caveatContext})
	return answer.Allowed, err
}
