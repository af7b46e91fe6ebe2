package world

import "math/rand/v2"

// The shapes below push one dimension of the platform model. Their size is in
// percent of the standard, so that tests can run them small.

func shape(title string, percent int, generate func(adder), ask func(*rand.Rand) Question) World {
	return World{
		Name:        name(title, percent),
		Schema:      PlatformSchema,
		PlainSchema: plainPlatformSchema,
		Tuples:      sequence(generate),
		Ask:         ask,
	}
}

func mayRead(workspace, user int, allowed bool) Question {
	return Question{
		Resource:   name("workspace:w", workspace),
		Permission: levels[read],
		Subject:    name("user:u", user),
		Allowed:    allowed,
	}
}

// BigTeam has a team of 100,000 members that may read every workspace. A third
// of the users asked about are in another team.
func BigTeam(percent int) World {
	members := 1000 * percent
	return shape("bigteam", percent, func(add adder) {
		for user := range members {
			add("team:everyone", "member", name("user:u", user))
		}
		for user := range members / 20 {
			add("team:guests", "member", name("user:u", members+user))
		}
		for workspace := range workspaces {
			add(name("workspace:w", workspace), levels[read], "team:everyone#member")
		}
	}, func(random *rand.Rand) Question {
		if random.IntN(3) == 0 {
			return mayRead(random.IntN(workspaces), members+random.IntN(members/20), false)
		}
		return mayRead(random.IntN(workspaces), random.IntN(members), true)
	})
}

// ManyTeams has ten users who are each in 5,000 of 10,000 teams, and 20,000
// workspaces that are each granted to one team.
func ManyTeams(percent int) World {
	const joiners = 10
	count := 100 * percent
	joined := func(user, team int) bool { return (team+user)%joiners < joiners/2 }
	return shape("manyteams", percent, func(add adder) {
		for team := range count {
			for user := range joiners {
				if joined(user, team) {
					add(name("team:t", team), "member", name("user:u", user))
				}
			}
		}
		for workspace := range 2 * count {
			add(name("workspace:w", workspace), levels[read], name("team:t", workspace/2)+"#member")
		}
	}, func(random *rand.Rand) Question {
		workspace, user := random.IntN(2*count), random.IntN(joiners)
		return mayRead(workspace, user, joined(user, workspace/2))
	})
}

// ManyGrants has one workspace with 10,000 grants: half to users, and half to
// every other one of 10,000 teams of five.
func ManyGrants(percent int) World {
	count := 100 * percent
	return shape("manygrants", percent, func(add adder) {
		for user := range 5 * count {
			add(name("team:t", user/5), "member", name("user:u", user))
		}
		for team := 0; team < count; team += 2 {
			add("workspace:w0", levels[read], name("team:t", team)+"#member")
			add("workspace:w0", levels[read], name("user:u", 5*(team+1)))
		}
	}, func(random *rand.Rand) Question {
		user := random.IntN(5 * count)
		return mayRead(0, user, user/5%2 == 0 || user%5 == 0)
	})
}
