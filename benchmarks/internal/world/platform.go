package world

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/veto/veto/tuplestore"
)

const (
	// What one organization has.
	users      = 2000
	teams      = 100
	projects   = 20
	workspaces = 50 * projects

	// Indexes of levels.
	none = 0
	read = 1

	// TuplesPerOrganization counts memberships, nested teams, parents and grants.
	TuplesPerOrganization = 3*users + 80 + projects + workspaces + 3 + 4*projects + 3*workspaces
)

var levels = [...]string{"access.none", "access.read", "access.write", "access.admin"}

const people = `definition user {}
definition team {
  relation member: user | team#member
}
`

// PlatformSchema is the model of every world but Documents.
const PlatformSchema = "levels read < write < admin\n" + people + `definition organization {
  capability access: user | team#member
}
definition project {
  relation parent: organization
  capability access: user | team#member inherits parent->access
}
definition workspace {
  relation parent: project
  capability access: user | team#member inherits parent->access
}
`

var plainPlatformSchema = people +
	plainScope("organization", "") +
	plainScope("project", "organization") +
	plainScope("workspace", "project")

// plainScope spells a capability out, subtracting the deny only once per check.
func plainScope(scope, parent string) string {
	text := "definition " + scope + " {\n"
	for _, level := range []string{"none", "read", "write", "admin"} {
		text += "  relation " + level + ": user | team#member\n"
	}
	if parent != "" {
		text += "  relation parent: " + parent + "\n"
	}
	for _, permission := range []struct{ name, expression string }{
		{"denied", "none"},
		{"has_read", "read + write + admin"},
		{"has_write", "write + admin"},
		{"has_admin", "admin"},
	} {
		if parent != "" {
			permission.expression += " + parent->" + permission.name
		}
		text += fmt.Sprintf("  permission %s = %s\n", permission.name, permission.expression)
	}
	for _, level := range []string{"read", "write", "admin"} {
		text += fmt.Sprintf("  permission can_%s = has_%[1]s - denied\n", level)
	}
	return text + "}\n"
}

// Platform is the main world: organizations of teams, projects and workspaces.
// An organization is the same however many others there are.
type Platform struct {
	World
	organizations []organization
}

type organization struct {
	prefix      string
	teamsOf     [users][3]uint8
	outerTeam   [teams]int8 // -1 at the top
	onItself    [3]grant
	onProject   [projects][4]grant
	onWorkspace [workspaces][3]grant
}

// grant gives a level to a team, or to the user numbered holder-teams.
type grant struct{ holder, level uint16 }

// NewPlatform generates the given number of organizations; 100 is the standard.
func NewPlatform(organizations int) *Platform {
	p := &Platform{organizations: make([]organization, organizations)}
	for i := range p.organizations {
		p.organizations[i].generate(i)
	}
	p.World = World{
		Name:        name("platform", organizations),
		Schema:      PlatformSchema,
		PlainSchema: plainPlatformSchema,
		Ask:         p.ask,
	}
	p.Tuples = sequence(func(add adder) {
		for i := range p.organizations {
			p.organizations[i].emit(add)
		}
	})
	return p
}

func (o *organization) generate(number int) {
	random := Random(1<<32 + uint64(number))
	o.prefix = name("o", number)
	for user := range o.teamsOf {
		for i, team := range random.Perm(teams)[:3] {
			o.teamsOf[user][i] = uint8(team)
		}
	}
	tiers := []int{0, 20, 45, 70, teams} // each tier's teams are nested in the tier before
	for team := range tiers[1] {
		o.outerTeam[team] = -1
	}
	for tier := 1; tier < 4; tier++ {
		for team := tiers[tier]; team < tiers[tier+1]; team++ {
			o.outerTeam[team] = int8(tiers[tier-1] + random.IntN(tiers[tier]-tiers[tier-1]))
		}
	}
	draw := func(grants []grant) {
		for i, team := range random.Perm(teams)[:len(grants)] {
			grants[i] = grant{uint16(team), uint16(read + random.IntN(3))}
			if random.IntN(100) < 3 {
				grants[i].level = none
			}
		}
	}
	draw(o.onItself[:])
	for project := range o.onProject {
		draw(o.onProject[project][:])
	}
	for workspace := range o.onWorkspace {
		draw(o.onWorkspace[workspace][:])
		o.onWorkspace[workspace][0].holder = uint16(teams + random.IntN(users))
	}
}

// object names one of the organization's things, such as "user:o7u12".
func (o *organization) object(kind string, number int) string {
	return kind + ":" + o.prefix + kind[:1] + strconv.Itoa(number)
}

func (o *organization) emit(add adder) {
	for user, memberships := range o.teamsOf {
		for _, team := range memberships {
			add(o.object("team", int(team)), "member", o.object("user", user))
		}
	}
	for team, outer := range o.outerTeam {
		if outer >= 0 {
			add(o.object("team", int(outer)), "member", o.object("team", team)+"#member")
		}
	}
	give := func(resource string, grants []grant) {
		for _, g := range grants {
			if g.holder < teams {
				add(resource, levels[g.level], o.object("team", int(g.holder))+"#member")
			} else {
				add(resource, levels[g.level], o.object("user", int(g.holder-teams)))
			}
		}
	}
	give("organization:"+o.prefix, o.onItself[:])
	for project := range projects {
		add(o.object("project", project), "parent", "organization:"+o.prefix)
		give(o.object("project", project), o.onProject[project][:])
	}
	for workspace := range workspaces {
		add(o.object("workspace", workspace), "parent", o.object("project", workspace%projects))
		give(o.object("workspace", workspace), o.onWorkspace[workspace][:])
	}
}

func (o *organization) memberships(user int) (within [teams]bool) {
	for _, direct := range o.teamsOf[user] {
		for team := int8(direct); team >= 0; team = o.outerTeam[team] {
			within[team] = true
		}
	}
	return within
}

// level is the reference: the highest grant that reaches the user, unless a deny does.
func (o *organization) level(workspace, user int, within *[teams]bool) int {
	highest := none
	project := workspace % projects
	for _, grants := range [][]grant{o.onItself[:], o.onProject[project][:], o.onWorkspace[workspace][:]} {
		for _, g := range grants {
			if int(g.holder) == teams+user || (g.holder < teams && within[g.holder]) {
				if g.level == none {
					return none
				}
				highest = max(highest, int(g.level))
			}
		}
	}
	return highest
}

func (p *Platform) ask(random *rand.Rand) Question {
	o := &p.organizations[random.IntN(len(p.organizations))]
	workspace := random.IntN(workspaces)
	user := random.IntN(users)
	level := read + random.IntN(3)
	within := o.memberships(user)
	return Question{
		Resource: o.object("workspace", workspace), Permission: levels[level], Subject: o.object("user", user),
		Allowed: o.level(workspace, user, &within) >= level,
	}
}

// Lookup asks which resources a subject holds a permission on.
type Lookup struct {
	ResourceType, Permission, Subject string
	// Answer works out the right ids, sorted. It costs about as much as the
	// lookup itself, so call it outside the timing.
	Answer func() []string
}

// Lookup draws a user to list the workspaces that they may read: 500 or so on average.
func (p *Platform) Lookup(random *rand.Rand) Lookup {
	o, user := &p.organizations[random.IntN(len(p.organizations))], random.IntN(users)
	return Lookup{"workspace", levels[read], o.object("user", user), func() (ids []string) {
		within := o.memberships(user)
		for workspace := range workspaces {
			if o.level(workspace, user, &within) >= read {
				ids = append(ids, name(o.prefix+"w", workspace))
			}
		}
		slices.Sort(ids)
		return ids
	}}
}

// Newcomer draws a tuple for a user whom no question names, so that writing it
// changes no answer: a grant of read, or else a membership.
func (p *Platform) Newcomer(random *rand.Rand, granted bool) tuplestore.Tuple {
	o := &p.organizations[random.IntN(len(p.organizations))]
	// The name is not seeded, because a peer refuses a tuple that an interrupted run has left behind.
	subject := name("user:new", rand.Int())
	if granted {
		workspace := o.object("workspace", random.IntN(workspaces))
		return tuplestore.Tuple{Resource: workspace, Relation: levels[read], Subject: subject}
	}
	return tuplestore.Tuple{Resource: o.object("team", random.IntN(teams)), Relation: "member", Subject: subject}
}
