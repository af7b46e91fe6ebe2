package world

import (
	"fmt"
	"math/rand/v2"

	"github.com/veto/veto/tuplestore"
)

const documentsSchema = `caveat cleared(clearance int, needed int) {
  clearance >= needed
}
definition user {}
definition group {
  relation member: user
}
definition company {
  relation employee: user
}
definition folder {
  relation parent: folder
  relation viewer: group#member | group#member with cleared
  permission view = viewer + parent->view
}
definition document {
  relation parent: folder
  relation company: company
  relation viewer: user
  relation banned: user
  permission view = ((viewer + parent->view) & company->employee) - banned
}
`

// A company has so many people, groups, folders and documents. Its folders form
// a spine with a branch at each step, and no path is longer than 15.
const (
	staff     = 100
	groups    = 20
	folders   = 64
	documents = 150
)

type company struct {
	number   int
	groupOf  [staff]int
	folder   [folders]struct{ group, needed int } // needed is 0 without a caveat
	document [documents]struct{ folder, viewer, banned int }
}

func parentFolder(folder int) int {
	if folder%8 == 0 {
		return folder - 8
	}
	return folder - 1
}

// One in ten has left the company but kept their groups and shares.
func employed(user int) bool { return user%10 != 0 }

// Documents is document sharing in plain SpiceDB language, with deep folders,
// an intersection, an exclusion and a caveat. The standard has 100 companies.
func Documents(companies int) World {
	all, random := make([]company, companies), Random(2<<32)
	for i := range all {
		c := &all[i]
		c.number = i
		for user := range staff {
			c.groupOf[user] = random.IntN(groups)
		}
		for f := range folders {
			c.folder[f].group = random.IntN(groups)
			c.folder[f].needed = max(0, random.IntN(9)-5)
		}
		for d := range documents {
			c.document[d].folder = random.IntN(folders)
			c.document[d].viewer = random.IntN(staff)
			c.document[d].banned = random.IntN(staff)
		}
	}
	return World{
		Name: name("documents", companies), Schema: documentsSchema, PlainSchema: documentsSchema,
		Ask: func(random *rand.Rand) Question { return all[random.IntN(companies)].ask(random) },
		Tuples: func(yield func(tuplestore.Tuple) bool) {
			for i := range all {
				for _, tuple := range all[i].tuples() {
					if !yield(tuple) {
						return
					}
				}
			}
		},
	}
}

func (c *company) object(kind string, number int) string {
	return name(name(kind+":c", c.number)+kind[:1], number)
}

func (c *company) tuples() (all []tuplestore.Tuple) {
	add := func(resource, relation, subject string) {
		all = append(all, tuplestore.Tuple{Resource: resource, Relation: relation, Subject: subject})
	}
	itself := name("company:c", c.number)
	for user, group := range c.groupOf {
		add(c.object("group", group), "member", c.object("user", user))
		if employed(user) {
			add(itself, "employee", c.object("user", user))
		}
	}
	for f, folder := range c.folder {
		if f > 0 {
			add(c.object("folder", f), "parent", c.object("folder", parentFolder(f)))
		}
		add(c.object("folder", f), "viewer", c.object("group", folder.group)+"#member")
		if folder.needed > 0 {
			viewer := &all[len(all)-1]
			viewer.Caveat = "cleared"
			viewer.Context = fmt.Sprintf(`{"needed":%d}`, folder.needed)
		}
	}
	for d, document := range c.document {
		add(c.object("document", d), "parent", c.object("folder", document.folder))
		add(c.object("document", d), "company", itself)
		add(c.object("document", d), "viewer", c.object("user", document.viewer))
		add(c.object("document", d), "banned", c.object("user", document.banned))
	}
	return all
}

func (c *company) ask(random *rand.Rand) Question {
	d := random.IntN(documents)
	user := random.IntN(staff)
	clearance := random.IntN(4)
	shared := c.document[d].viewer == user
	for f := c.document[d].folder; f >= 0; f = parentFolder(f) {
		shared = shared || (c.folder[f].group == c.groupOf[user] && clearance >= c.folder[f].needed)
	}
	return Question{
		Resource: c.object("document", d), Permission: "view", Subject: c.object("user", user),
		Context: map[string]any{"clearance": float64(clearance)},
		Allowed: shared && employed(user) && c.document[d].banned != user,
	}
}
