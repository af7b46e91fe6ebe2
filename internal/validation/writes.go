package validation

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/internal/yamlfile"
)

const made = "made"

// writeTest tries one change on a world, and says what is expected of it.
type writeTest struct {
	change change
	// request is the actor and the flags. Its dryRun is never set.
	request request

	// reason and message, if set, narrow an expected refusal.
	reason, message string
	// gains and losses are the complete lists, each nil if the test says nothing about it.
	gains, losses []string
}

var (
	writeKeys = slices.Concat(changeKeys,
		[]string{"name", "description", "as", "noNewAccess", "expect", "reason", "message", "gains", "losses", "then"})
	thenKeys = []string{"assertions", "levels", "lookups", "validation", "writes"}
)

func (r *reader) writes(node *yamlfile.Node) []test {
	var tests []test
	for _, item := range r.List(node) {
		faultsBefore := r.FaultCount()
		fields := r.Fields(item, writeKeys...)
		if r.FaultCount() == faultsBefore {
			tests = append(tests, r.write(item.Line, fields))
		}
	}
	return tests
}

func (r *reader) write(line int, fields map[string]*yamlfile.Node) test {
	w := &writeTest{
		change:  r.change(line, fields),
		request: request{actor: r.actor(fields["as"]), noNewAccess: r.Bool(fields["noNewAccess"])},
		reason:  r.Text(fields["reason"]),
		message: r.Text(fields["message"]),
		gains:   r.accessList(fields["gains"]),
		losses:  r.accessList(fields["losses"]),
	}
	t := test{line: line, name: w.name(r.Text(fields["name"])), ask: w.ask, isWrite: true}
	switch r.Text(fields["expect"]) {
	case made:
		r.forbid(fields, `goes only with "expect: refused"`, "reason", "message")
		t.expected = w.spellMade(w.gains, w.losses)
	case refused:
		r.forbid(fields, `goes only with "expect: made"`, "gains", "losses", "then")
		t.expected = w.spellRefused(w.reason, w.message)
	default:
		r.Failf(line, `a write needs "expect: made" or "expect: refused"`)
	}
	if then, given := fields["then"]; given {
		faultsBefore := r.FaultCount()
		t.then = r.tests(r.Fields(then, thenKeys...))
		if len(t.then) == 0 && r.FaultCount() == faultsBefore {
			r.Failf(then.Line, `"then" needs something to test`)
		}
	}
	return t
}

// forbid reports each of the keys that is given.
func (r *reader) forbid(fields map[string]*yamlfile.Node, why string, keys ...string) {
	for _, key := range keys {
		if value, given := fields[key]; given {
			r.Failf(value.Line, "%q %s", key, why)
		}
	}
}

// actor refuses an empty one, which would mean that nobody's rights are checked.
func (r *reader) actor(node *yamlfile.Node) string {
	if node == nil {
		return ""
	}
	actor := r.file.schema.CurrentName(r.Text(node))
	r.requireKnownSubject(node.Line, "as", actor)
	return actor
}

// accessList reads lines of the form resource#permission@subject. It returns nil only if the key is absent.
func (r *reader) accessList(node *yamlfile.Node) []string {
	if node == nil {
		return nil
	}
	var list []string
	r.eachTuple(node, func(_ int, t engine.Tuple) { list = append(list, t.Identity().String()) })
	return append([]string{}, sortedSet(list)...)
}

func (w *writeTest) name(given string) string {
	switch {
	case given != "":
		return shortName(given)
	case w.request.actor != "":
		return shortName(w.change.description + " as " + w.request.actor)
	}
	return shortName(w.change.description)
}

// spellMade and spellRefused write an outcome with just the parts that the test
// speaks of, so that the expected outcome and the real one can be compared as text.
func (w *writeTest) spellMade(gains, losses []string) string {
	text := made
	if w.gains != nil {
		text += ", gains " + spellList(gains)
	}
	if w.losses != nil {
		text += ", losses " + spellList(losses)
	}
	return text
}

func (w *writeTest) spellRefused(reason, message string) string {
	text := refused
	if w.reason != "" {
		text += " (" + reason + ")"
	}
	if w.message != "" && strings.Contains(message, w.message) {
		text += fmt.Sprintf(", saying %q", w.message)
	}
	return text
}

func (w *writeTest) ask(ctx context.Context, before *world) (answer, error) {
	tenant, err := before.writable(ctx)
	if err != nil {
		return answer{}, err
	}
	gains, losses, err := w.preview(ctx, tenant)
	if err == nil {
		_, err = w.change.apply(ctx, tenant, w.request)
	}
	if refusal := w.refusalIn(err); refusal != nil {
		detail := refusal.Reason + ": " + refusal.Message
		return answer{text: w.spellRefused(refusal.Reason, refusal.Message), detail: detail}, nil
	}
	if err != nil {
		return answer{}, err
	}
	after, err := before.handOver(ctx, w.change.record)
	if err != nil {
		return answer{}, err
	}
	got := answer{text: w.spellMade(gains, losses), after: after}
	if w.gains != nil {
		got.detail = differences(w.gains, gains) + "\n"
	}
	if w.losses != nil {
		got.detail += differences(w.losses, losses)
	}
	return got, nil
}

// refusalReasons are those for which a well-formed change can be refused.
var refusalReasons = []string{
	engine.ReasonRuleViolated, engine.ReasonActorNotAllowed, engine.ReasonNewAccess, engine.ReasonInvalidTuple,
}

// refusalIn returns nil for an error that shows a mistake in the test, unless the test expects that very reason.
func (w *writeTest) refusalIn(err error) *engine.Error {
	refusal, ok := errors.AsType[*engine.Error](err)
	if ok && (slices.Contains(refusalReasons, refusal.Reason) || refusal.Reason == w.reason) {
		return refusal
	}
	return nil
}

// preview makes a dry run if the test says who gains or who loses.
func (w *writeTest) preview(ctx context.Context, tenant *engine.Tenant) (gains, losses []string, err error) {
	if w.gains == nil && w.losses == nil {
		return nil, nil, nil
	}
	dryRun := w.request
	dryRun.dryRun = true
	written, err := w.change.apply(ctx, tenant, dryRun)
	if err != nil {
		return nil, nil, err
	}
	access := written.Access
	if !access.Complete || access.Gained+access.Lost > len(access.Changes) {
		return nil, nil, errors.New("the change gives or takes too much access to list it all")
	}
	for _, row := range access.Changes {
		text := row.Resource + "#" + row.Permission + "@" + row.Subject
		if row.Gained {
			gains = append(gains, text)
		} else {
			losses = append(losses, text)
		}
	}
	return sortedSet(gains), sortedSet(losses), nil
}
