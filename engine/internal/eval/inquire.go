package eval

import (
	"context"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/graph"
	"github.com/veto/veto/schema"
)

// Inquiry answers many questions about one subject, which share what they find out.
type Inquiry struct {
	evaluator *evaluator
	failure   error
	// The last resource, since the levels of a capability are asked about one after another.
	resource string
	object   graph.ID
}

// Inquire calls ask with an Inquiry about a subject, which may be a userset or a wildcard.
// It may call ask several times, and only the answers of the last call count. It
// returns when the clock next may change one of those; zero for never.
func (v *View) Inquire(ctx context.Context, subjectText string, ask func(*Inquiry)) (until time.Time, err error) {
	var who subject
	if typeName, isWildcard := strings.CutSuffix(subjectText, ":*"); isWildcard {
		who, err = v.Plan.subjectOfType("subject", typeName, "")
		who.name = subjectText
	} else {
		who, err = v.Plan.subject(subjectText)
	}
	if err != nil {
		return time.Time{}, err
	}
	err = v.run(ctx, func(e *evaluator) error {
		e.setSubject(who)
		inquiry := Inquiry{evaluator: e}
		ask(&inquiry)
		until = e.conditions.until
		return inquiry.failure
	})
	return until, err
}

// Holds says whether the subject holds a relation, which may be a deny, on a resource
// of its type. missing is as in a Decision, and must not be modified. Nobody holds a
// relation that the view's schema lacks. A caveat that fails is Inquire's error.
func (q *Inquiry) Holds(resource string, asked *schema.Relation) (allowed bool, missing []string) {
	e := q.evaluator
	r := e.plan.relationOf(asked)
	if r == nil || e.limits.stopped() {
		return false, nil
	}
	if resource != q.resource {
		q.resource = resource
		q.object = e.source.resource(resource)
	}
	object := q.object
	mark := e.search.mark()
	v := e.holds(object, r)
	var why cause
	if v == conditional {
		why = e.causeOf(object, r)
	}
	e.search.forgetIfOnlyOn(object, mark)
	if q.failure == nil {
		q.failure = why.err
	}
	return v == yes, why.missing
}

// Stopped reports that the call is ending, so that further answers mean nothing.
func (q *Inquiry) Stopped() bool { return q.evaluator.limits.err != nil }
