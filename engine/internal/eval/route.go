package eval

// route is the part of the schema that some relations depend on.
type route struct {
	relations []uint64 // a set of ids
	groups    []*relation
}

// maxRouteBytes bounds the routes that a plan keeps. Each may be as long as the schema.
const maxRouteBytes = 16 << 20

// has reports whether r is on the route. The nil route has everything.
func (rt *route) has(r *relation) bool { return rt == nil || rt.relations[r.id/64]&(1<<(r.id%64)) != 0 }

// routeTo is computed on first use, because large schemas are asked about few of their relations.
func (p *Plan) routeTo(goal *relation) *route {
	if rt := goal.route.Load(); rt != nil {
		return rt
	}
	rt := p.newRoute(goal)
	if p.routeBytes.Add(int64(8*(len(rt.relations)+cap(rt.groups)))) > maxRouteBytes {
		p.routeBytes.Store(0)
		for _, r := range p.relations {
			r.route.Store(nil)
		}
	}
	goal.route.Store(rt)
	return rt
}

func (p *Plan) newRoute(goals ...*relation) *route {
	rt := &route{relations: make([]uint64, len(p.relations)/64+1)}
	for _, r := range dependencies(goals, everyLink) {
		rt.relations[r.id/64] |= 1 << (r.id % 64)
		if r.isGroup {
			rt.groups = append(rt.groups, r)
		}
	}
	return rt
}

func everyLink(link) bool    { return true }
func arrowsOnly(l link) bool { return l.arrow }

// dependencies lists the goals and the relations that they read, through the links that follow accepts.
func dependencies(goals []*relation, follow func(link) bool) []*relation {
	var found []*relation
	seen := map[*relation]bool{}
	add := func(r *relation) {
		if r != nil && !seen[r] {
			seen[r] = true
			found = append(found, r)
		}
	}
	for _, goal := range goals {
		add(goal)
	}
	for i := 0; i < len(found); i++ {
		found[i].expr.each(func(x *expr) {
			add(x.relation)
			for _, l := range x.links {
				if follow(l) {
					add(l.target)
				}
			}
		})
	}
	return found
}
