package eval

import "github.com/veto/veto/engine/internal/graph"

// rosterBudget is how many times a lookup's own descent its rosters may cost together.
const rosterBudget = 8

// rosters serve a lookup that checks many subjects. Where groups nest too deep
// to climb, it lists a group's members once instead of walking it for each subject.
type rosters struct {
	members map[groupNode]map[graph.ID]path
	budget  int
}

type groupNode struct {
	object graph.ID
	slot   *slot
}

// onRoster says whether the subject is in a group. Maybe means that it cannot tell.
func (e *evaluator) onRoster(object graph.ID, group *slot) value {
	members, listed := e.rosters.members[groupNode{object, group}]
	if !listed {
		if e.rosters.budget <= 0 {
			return maybe
		}
		d := e.descendFrom(object, group)
		members = d.mentions
		e.rosters.members[groupNode{object, group}] = members
		e.rosters.budget -= d.size()
	}
	switch paths := members[e.subject] | members[e.wildcard()]; {
	case paths&granting != 0:
		return yes
	case paths == 0:
		return no
	}
	return maybe
}
