package compare_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/internal/naive"
	"github.com/veto/veto/tuple"
)

// naiveState has the naive evaluator answer every question about one state.
type naiveState struct {
	state
	t        *testing.T
	world    *naive.World
	context  map[string]any
	resident eval.View
	answers  map[inquiry]*naive.Answers
}

type inquiry struct {
	subject string
	at      time.Time
	// a and b fill in what the state's context lacks. Nil leaves it missing.
	a, b any
}

func newNaiveState(t *testing.T, world *naive.World, tuples []tuple.Tuple, context map[string]any) *naiveState {
	s := &naiveState{t: t, world: world, context: context, answers: map[inquiry]*naive.Answers{}}
	s.state = state{compile(t, world.Schema()), tuples}
	s.resident = s.view(true)
	s.resident.Context = context
	return s
}

func (s *naiveState) evaluate(q inquiry) *naive.Answers {
	if s.answers[q] == nil {
		context := map[string]any{"a": q.a, "b": q.b}
		maps.Copy(context, s.context)
		s.answers[q] = s.world.Evaluate(s.tuples, context, q.subject, q.at)
	}
	return s.answers[q]
}

const (
	notAllowed = iota
	conditional
	allowed
)

func (s *naiveState) answer(q inquiry, resource, name string) int {
	answers := s.evaluate(q)
	if answers.Sure(resource, name) {
		return allowed
	}
	if !answers.Possible(resource, name) {
		return notAllowed
	}
	// The naive evaluator cannot tell missing context from a loop through an exclusion. A check can.
	s.resident.Now = q.at
	decision, err := s.resident.Check(s.t.Context(), eval.Question{Resource: resource, Permission: name, Subject: q.subject})
	if err != nil {
		s.t.Fatal(err)
	}
	if len(decision.MissingContext) > 0 {
		return conditional
	}
	return notAllowed
}

// allowsMoreThan reports whether some whole context allows in s what it does not in other.
func (s *naiveState) allowsMoreThan(other *naiveState, q inquiry, resource, name string) bool {
	for _, a := range []bool{false, true} {
		for _, b := range []bool{false, true} {
			whole := inquiry{q.subject, q.at, a, b}
			if s.evaluate(whole).Sure(resource, name) && !other.evaluate(whole).Sure(resource, name) {
				return true
			}
		}
	}
	return false
}

// oracle is the difference between all the answers on two states.
type oracle struct{ before, after *naiveState }

// rows returns what a comparison of all subjects must report.
func (o oracle) rows() []compare.Row {
	var rows []compare.Row
	for _, typ := range append([]string{"user"}, naive.Types...) {
		wildcardRows := o.rowsOf(typ + ":" + naive.Stranger)
		for _, id := range o.before.world.IDs {
			for _, row := range o.rowsOf(typ + ":" + id) {
				asWildcard := row
				asWildcard.Subject = typ + ":*"
				if !slices.Contains(wildcardRows, asWildcard) {
					rows = append(rows, row)
				}
			}
		}
		rows = append(rows, wildcardRows...)
	}
	for _, userset := range o.changedUsersets() {
		rows = append(rows, o.rowsOf(userset)...)
	}
	return rows
}

func (o oracle) changedUsersets() []string {
	var usersets []string
	for _, t := range slices.Concat(o.before.tuples, o.after.tuples) {
		changed := !slices.Contains(o.before.tuples, t) || !slices.Contains(o.after.tuples, t)
		if changed && strings.Contains(t.Subject, "#") && !slices.Contains(usersets, t.Subject) {
			usersets = append(usersets, t.Subject)
		}
	}
	return usersets
}

// rowsOf returns one subject's rows, with the stranger written as a wildcard.
func (o oracle) rowsOf(subject string) []compare.Row {
	var rows []compare.Row
	for _, typ := range naive.Types {
		for _, id := range o.before.world.AllIDs() {
			resource := typ + ":" + id
			if id != naive.Stranger && !o.exists(resource) {
				continue
			}
			for _, ladder := range o.ladders(typ) {
				rows = o.appendRow(rows, subject, resource, ladder, true)
				rows = o.appendRow(rows, subject, resource, ladder, false)
			}
		}
	}
	for i := range rows {
		rows[i].Subject = strings.Replace(rows[i].Subject, naive.Stranger, "*", 1)
		rows[i].Resource = strings.Replace(rows[i].Resource, naive.Stranger, "*", 1)
	}
	return rows
}

func (o oracle) exists(object string) bool {
	return slices.ContainsFunc(slices.Concat(o.before.tuples, o.after.tuples), tuple.Filter{Object: object}.Matches)
}

// ladders lists the names that are access, with a capability's levels together, highest first.
func (o oracle) ladders(typ string) [][]string {
	byName := map[string][]string{}
	for _, name := range slices.Backward(naive.Askable(typ)) {
		wasAccess := o.before.schema.Definition(typ).Relation(name).IsAccess()
		if wasAccess || o.after.schema.Definition(typ).Relation(name).IsAccess() {
			bare, _, _ := strings.Cut(name, ".")
			byName[bare] = append(byName[bare], name)
		}
	}
	return slices.Collect(maps.Values(byName))
}

func (o oracle) appendRow(rows []compare.Row, subject, resource string, ladder []string, gain bool) []compare.Row {
	better, worse := o.after, o.before
	if !gain {
		better, worse = worse, better
	}
	for _, name := range ladder {
		for _, at := range []time.Time{naive.Now, naive.Now.Add(time.Hour)} {
			q := inquiry{subject: subject, at: at}
			high := better.answer(q, resource, name)
			low := worse.answer(q, resource, name)
			moves := high > low
			if high == conditional && low == conditional {
				moves = better.allowsMoreThan(worse, q, resource, name)
				moves = moves && (gain || !worse.allowsMoreThan(better, q, resource, name))
			}
			if !moves {
				continue
			}
			bare, level, _ := strings.Cut(name, ".")
			row := compare.Row{Subject: subject, Resource: resource, Permission: bare, Gained: gain}
			row.Conditional = high == conditional || low == conditional
			row.OldLevel = sureLevel(worse.evaluate(q), resource, ladder)
			row.NewLevel = level
			if !gain {
				row.OldLevel, row.NewLevel = row.NewLevel, row.OldLevel
			}
			if at.After(naive.Now) {
				row.StartsAt = at
			}
			return append(rows, row)
		}
	}
	return rows
}

func sureLevel(answers *naive.Answers, resource string, ladder []string) string {
	return answers.Level(resource, ladder[len(ladder)-1])
}
