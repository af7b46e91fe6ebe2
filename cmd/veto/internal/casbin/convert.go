package casbin

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuplestore"
)

// maxRoleDepth is how many g lines Casbin follows. Veto follows them all, so a
// longer chain would allow more than it did.
const maxRoleDepth = 10

const schemaHead = `// Imported from a Casbin policy. A deny beats every allow.
definition user {}

definition role {
  relation member: user | role#member
}

definition object {`

// Options narrows an import. The zero value imports every domain.
type Options struct {
	// Model, if it has a name, is the policy's model.conf, and must be one that
	// the import reproduces. Without it the policy's lines tell the layout.
	Model File
	// Domain keeps one domain's lines, and leaves its name out of the ids.
	Domain string
}

// member is a user or role. Casbin keeps the two in one name space for each domain.
type member struct{ domain, name string }

// Convert returns a schema and sorted tuples in text form, or an error that
// lists every line that cannot be expressed.
func Convert(policy File, options Options) (source string, tuples []string, err error) {
	rows := splitRows(policy.Text)
	layout := guessShape(rows)
	if options.Model.Name != "" {
		if layout, err = readModel(options.Model); err != nil {
			return "", nil, err
		}
	}
	c := converter{domain: options.Domain, refused: map[int]error{}, actions: map[string]string{}, links: map[member][]rule{}, roles: map[member]bool{}}
	var rules []rule
	for _, r := range rows {
		parsed, err := layout.parse(r)
		// Every domain's actions are declared, so that all tenants get one schema.
		if err == nil && parsed.role == "" {
			err = c.declare(parsed.action)
		}
		if err != nil {
			c.refused[r.line] = err
		} else if options.Domain == "" || options.Domain == parsed.domain {
			rules = append(rules, parsed)
			if from := (member{parsed.domain, parsed.subject}); parsed.role != "" {
				c.links[from] = append(c.links[from], parsed)
				c.roles[member{parsed.domain, parsed.role}] = true
			}
		}
	}
	for _, r := range rules {
		c.add(r)
	}
	for from := range c.links {
		c.checkDepth(from)
	}
	var problems []error
	for _, line := range slices.Sorted(maps.Keys(c.refused)) {
		problems = append(problems, fmt.Errorf("%s:%d: %w", policy.Name, line, c.refused[line]))
	}
	switch {
	case len(problems) > 0:
		return "", nil, errors.Join(problems...)
	case len(rules) == 0 && options.Domain != "":
		return "", nil, fmt.Errorf("%s: no line is in the domain %q", policy.Name, options.Domain)
	case len(c.actions) == 0:
		return "", nil, fmt.Errorf("%s: no p lines", policy.Name)
	}
	slices.Sort(c.tuples)
	return schemaHead + strings.Join(c.clauses, "") + "}\n", slices.Compact(c.tuples), nil
}

type converter struct {
	domain          string
	refused         map[int]error
	actions         map[string]string // by each name that they take up in the schema
	links           map[member][]rule
	roles           map[member]bool
	clauses, tuples []string
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_]`)

func permissionName(action string) string { return notInName.ReplaceAllString(action, "_") }

func (c *converter) declare(action string) error {
	name := permissionName(action)
	if c.actions[name] == action {
		return nil
	}
	if strings.Trim(name, "_") == "" || strings.ContainsFunc(action, unicode.IsControl) {
		return fmt.Errorf("the action %q cannot name a permission: use ASCII letters, digits and _", action)
	}
	clause := fmt.Sprintf("\n  relation %[1]s_allow: user | role#member\n  relation %[1]s_deny: user | role#member\n  permission %[1]s = %[1]s_allow - %[1]s_deny\n", name)
	if _, err := schema.Compile("", schemaHead+clause+"}\n"); err != nil {
		return fmt.Errorf("the action %q cannot name a permission: it is reserved, too long, or starts with a digit", action)
	}
	names := []string{name, name + "_allow", name + "_deny"}
	for _, name := range names {
		if other, taken := c.actions[name]; taken {
			return fmt.Errorf("the actions %q and %q both need the name %s", other, action, name)
		}
	}
	for _, name := range names {
		c.actions[name] = action
	}
	c.clauses = append(c.clauses, clause)
	return nil
}

func (c *converter) add(r rule) {
	prefix := ""
	if c.domain == "" && r.domain != "" {
		prefix = r.domain + "/"
		if strings.Contains(r.domain, "/") {
			c.refused[r.line] = fmt.Errorf("the domain %q has a slash, which would make ids ambiguous: import it alone with --domain", r.domain)
		}
	}
	write := func(resource, relation, subject string) {
		tuple := tuplestore.Tuple{Resource: resource, Relation: relation, Subject: subject}
		if err := tuple.Validate(); err != nil {
			c.refused[r.line] = err
		}
		c.tuples = append(c.tuples, tuple.String())
	}
	subject := "user:" + r.subject
	if c.roles[member{r.domain, r.subject}] {
		subject = "role:" + prefix + r.subject + "#member"
	}
	switch {
	case r.role != "":
		write("role:"+prefix+r.role, "member", subject)
		// In Casbin a name holds itself as a role, and "g, ann, bob" leaves bob a user.
		write("role:"+prefix+r.role, "member", "user:"+r.role)
	case r.deny:
		write("object:"+prefix+r.object, permissionName(r.action)+"_deny", subject)
	default:
		write("object:"+prefix+r.object, permissionName(r.action)+"_allow", subject)
	}
}

func (c *converter) checkDepth(from member) {
	seen, frontier := map[string]bool{from.name: true}, []string{from.name}
	for depth := 1; depth <= maxRoleDepth+1; depth++ {
		var next []string
		for _, name := range frontier {
			for _, link := range c.links[member{from.domain, name}] {
				if seen[link.role] {
					continue
				}
				seen[link.role], next = true, append(next, link.role)
				if depth > maxRoleDepth {
					c.refused[link.line] = fmt.Errorf("the role %q ends a chain of more than %d: Casbin stops short of it, and Veto would not", link.role, maxRoleDepth)
				}
			}
		}
		frontier = next
	}
}
