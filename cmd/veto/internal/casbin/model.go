package casbin

import (
	"fmt"
	"slices"
	"strings"
)

// The two effects that the import reproduces, without white space.
const (
	someAllow = "some(where(p.eft==allow))"
	noDeny    = "!some(where(p.eft==deny))"
)

// setting is one "key = value" of a model, without white space.
type setting struct {
	line  int
	value string
}

// readModel accepts the models whose meaning the import reproduces.
func readModel(model File) (layout, error) {
	settings, err := readSettings(model)
	if err != nil {
		return layout{}, err
	}
	mustBe := func(key, want string) error {
		return fmt.Errorf("%s:%d: %s must be %s", model.Name, max(1, settings[key].line), key, want)
	}
	request := strings.Split(settings["r"].value, ",")
	if len(request) != len(plainColumns) && len(request) != len(domainColumns) {
		return layout{}, mustBe("r", "a subject, an optional domain, an object and an action")
	}
	policyNames, needsEffect := strings.CutSuffix(settings["p"].value, ",eft")
	policy := strings.Split(policyNames, ",")
	if len(policy) != len(request) {
		return layout{}, mustBe("p", strings.Join(request, ", ")+"[, eft]")
	}
	effect := settings["e"].value
	honoursDenies := effect == someAllow+"&&"+noDeny || effect == noDeny+"&&"+someAllow
	if !honoursDenies && effect != someAllow {
		return layout{}, mustBe("e", someAllow+" or "+someAllow+"&&"+noDeny)
	}
	_, hasRoles := settings["g"]
	columns, ok := columnsOf(settings["m"].value, request, policy, hasRoles)
	if !ok {
		return layout{}, mustBe("m", usualMatcher(request, policy, hasRoles)+", or mean the same")
	}
	return layout{
		columns:       columns,
		hasRoles:      hasRoles,
		honoursDenies: honoursDenies,
		isLiteral:     true,
		needsEffect:   needsEffect,
	}, nil
}

func readSettings(model File) (map[string]setting, error) {
	settings := map[string]setting{}
	lines := strings.Split(model.Text, "\n")
	for i := 0; i < len(lines); i++ {
		number := i + 1
		line := compact(lines[i])
		for strings.HasSuffix(line, `\`) && i+1 < len(lines) {
			i++
			line = line[:len(line)-1] + compact(lines[i])
		}
		if line == "" || line[0] == '[' {
			continue
		}
		key, value, _ := strings.Cut(line, "=")
		if !slices.Contains([]string{"r", "p", "g", "e", "m"}, key) {
			return nil, fmt.Errorf("%s:%d: only r, p, g, e and m can be imported, not %q", model.Name, number, key)
		}
		settings[key] = setting{line: number, value: value}
	}
	return settings, nil
}

// compact drops a line's comment and white space.
func compact(line string) string {
	if i := strings.IndexAny(line, "#;"); i >= 0 {
		line = line[:i]
	}
	return strings.Join(strings.Fields(line), "")
}

// usualMatcher is the matcher that a refusal asks for.
func usualMatcher(request, policy []string, hasRoles bool) string {
	var terms []string
	for i := range request {
		terms = append(terms, "r."+request[i]+"==p."+policy[i])
	}
	if hasRoles && len(request) == len(domainColumns) {
		terms[0] = fmt.Sprintf("g(r.%s,p.%s,r.%s)", request[0], policy[0], request[1])
	} else if hasRoles {
		terms[0] = fmt.Sprintf("g(r.%s,p.%s)", request[0], policy[0])
	}
	return strings.Join(terms, " && ")
}
