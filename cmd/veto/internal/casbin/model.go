package casbin

import (
	"fmt"
	"slices"
	"strings"
)

// readModel accepts the models whose meaning the import reproduces.
func readModel(model File) (s shape, err error) {
	type setting struct {
		line  int
		value string
	}
	settings := map[string]setting{}
	lines := strings.Split(model.Text, "\n")
	for i := 0; i < len(lines); i++ {
		number, line := i+1, compact(lines[i])
		for strings.HasSuffix(line, `\`) && i+1 < len(lines) {
			i++
			line = line[:len(line)-1] + compact(lines[i])
		}
		if line == "" || line[0] == '[' {
			continue
		}
		key, value, _ := strings.Cut(line, "=")
		if !slices.Contains([]string{"r", "p", "g", "e", "m"}, key) {
			return s, fmt.Errorf("%s:%d: only r, p, g, e and m can be imported, not %q", model.Name, number, key)
		}
		settings[key] = setting{number, value}
	}
	const allow, allowAndDeny = "some(where(p.eft==allow))", "some(where(p.eft==allow))&&!some(where(p.eft==deny))"
	request := strings.Split(settings["r"].value, ",")
	s = shape{domains: len(request) == 4, denies: settings["e"].value == allowAndDeny, literal: true}
	if len(request) != 3 && !s.domains {
		return s, fmt.Errorf("%s:%d: r must be a subject, an optional domain, an object and an action", model.Name, max(1, settings["r"].line))
	}
	var terms []string
	for _, name := range request {
		terms = append(terms, "r."+name+"==p."+name)
	}
	if _, roles := settings["g"]; roles && s.domains {
		terms[0] = fmt.Sprintf("g(r.%[1]s,p.%[1]s,r.%s)", request[0], request[1])
	} else if roles {
		terms[0] = fmt.Sprintf("g(r.%[1]s,p.%[1]s)", request[0])
	}
	matcher := slices.Sorted(strings.SplitSeq(settings["m"].value, "&&"))
	key, want := "", ""
	switch {
	case strings.TrimSuffix(settings["p"].value, ",eft") != settings["r"].value:
		key, want = "p", strings.Join(request, ", ")+"[, eft]"
	case !s.denies && settings["e"].value != allow:
		key, want = "e", allow+" or "+allowAndDeny
	case !slices.Equal(matcher, slices.Sorted(slices.Values(terms))):
		key, want = "m", strings.Join(terms, " && ")
	default:
		_, s.roles = settings["g"]
		s.effects = settings["p"].value != settings["r"].value
		return s, nil
	}
	return s, fmt.Errorf("%s:%d: %s must be %s", model.Name, max(1, settings[key].line), key, want)
}

// compact drops a line's comment and white space.
func compact(line string) string {
	if i := strings.IndexAny(line, "#;"); i >= 0 {
		line = line[:i]
	}
	return strings.Join(strings.Fields(line), "")
}
