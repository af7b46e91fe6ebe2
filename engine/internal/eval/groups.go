package eval

import "github.com/veto/veto/engine/internal/graph"

// checkGroupLimit keeps one check from listing the groups of a subject who has
// very many. It then searches down from the resource's grants instead.
const checkGroupLimit = 256

// groupLists holds the lists made for the current subject, and spare ones to reuse.
type groupLists struct {
	lists []*groupList
	inUse int
	// limit is how many of the subject's groups are worth listing.
	limit int
}

// groupList is the nodes that the subject holds on the way to one group relation.
// A group is made of unions alone, so the subject holds every node that its tuples lead to.
type groupList struct {
	nodeSet
	group *relation
	route *route
	// isWhole is false if the walk gave up, at a conditional tuple or at the limit.
	isWhole bool
}

func (g *groupLists) bytes() int {
	total := 0
	for _, list := range g.lists {
		total += list.bytes()
	}
	return total
}

// subjectGroups lists the subject's groups of one relation, so that each grant to
// a group is one lookup. It returns nil if it cannot tell.
func (e *evaluator) subjectGroups(group *relation) *groupList {
	if e.groups.limit == 0 {
		return nil
	}
	list := e.groups.find(group)
	if list == nil {
		list = e.groups.start(e.limits, group, e.plan.routeTo(group))
		list.isWhole = e.listGroups(list)
	}
	if !list.isWhole {
		return nil
	}
	return list
}

func (g *groupLists) find(group *relation) *groupList {
	for _, list := range g.lists[:g.inUse] {
		if list.group == group {
			return list
		}
	}
	return nil
}

func (g *groupLists) start(l *limits, group *relation, rt *route) *groupList {
	if g.inUse == len(g.lists) {
		l.charge(512)
		g.lists = append(g.lists, &groupList{nodeSet: nodeSet{limits: l}})
	}
	list := g.lists[g.inUse]
	g.inUse++
	list.reset()
	list.group = group
	list.route = rt
	return list
}

// listGroups walks up from the subject, and reports whether it got to the end.
// It never calls the search, which is calling it.
func (e *evaluator) listGroups(list *groupList) bool {
	if userset := e.subject.relation; userset != nil {
		list.add(e.subject.id, userset.id)
	} else if !e.addGroupsAbove(list, e.subject.id, e.subject.typ.groupUses) {
		return false
	}
	for i := 0; i < len(list.nodes); i++ {
		n := &list.nodes[i]
		if !e.addGroupsAbove(list, n.object, e.plan.relations[n.relation].groupUses) {
			return false
		}
	}
	return true
}

// addGroupsAbove goes one step on from something that the subject holds on an object. It returns false to give up.
func (e *evaluator) addGroupsAbove(list *groupList, object graph.ID, uses []use) bool {
	for i := range uses {
		switch u := &uses[i]; {
		case !list.route.has(u.relation):
		case !u.linked:
			list.add(object, u.relation.id)
		case !e.addGroups(list, e.source.in(object, u.shape), u.relation):
			return false
		case u.wildcard && !e.addGroups(list, e.source.in(e.wildcard(), u.shape), u.relation):
			return false
		}
	}
	return !e.limits.stoppedAfter(1 + len(uses))
}

// addGroups adds a relation on the resource of each live tuple. It returns false to give up.
func (e *evaluator) addGroups(list *groupList, edges graph.Edges, r *relation) bool {
	if len(list.nodes)+edges.Len() > e.groups.limit {
		return false
	}
	for edge := range edges.All() {
		if e.limits.stopped() {
			return false
		}
		live := e.live(edge)
		if live == yes {
			list.add(edge.Peer, r.id)
		} else if live == conditional && !list.has(edge.Peer, r.id) {
			return false
		}
	}
	return true
}

// anyGroup says whether a live edge of a link leads to one of the subject's groups.
func (e *evaluator) anyGroup(edges graph.Edges, l *link, groups *groupList) value {
	v := no
	if edges.Len() > 16 && len(groups.nodes) < edges.Len()/8 {
		// Where grants far outnumber the subject's groups, look up each group among the grants.
		for _, group := range groups.nodes {
			if group.relation == l.target.id {
				v |= e.anyLive(edges.To(l.shape, group.object))
			}
		}
		return v
	}
	for edge := range edges.All() {
		if groups.has(edge.Peer, l.target.id) {
			v |= e.live(edge)
		}
		if v == yes || e.limits.stopped() {
			break
		}
	}
	return v
}
