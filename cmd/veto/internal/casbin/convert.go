package casbin

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/veto/veto/cmd/veto/internal/conversion"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
)

// maxRoleDepth is how many g lines Casbin follows. Veto follows them all, so a
// longer chain would allow more than it did.
const maxRoleDepth = 10

const (
	schemaHead = `// Imported from a Casbin policy. A deny beats every allow.
definition user {}

definition role {
  relation member: user | role#member
}

definition object {`

	actionClauses = `
  relation %[1]s_allow: user | role#member
  relation %[1]s_deny: user | role#member
  permission %[1]s = %[1]s_allow - %[1]s_deny
`
)

// Options narrows an import. The zero value imports every domain.
type Options struct {
	// Model, if it has a name, is the policy's model.conf, and must be one that
	// the import reproduces. Without it the policy's lines tell the layout.
	Model File
	// Domain keeps one domain's lines, and leaves its name out of the ids.
	Domain string
	// Exact takes every value as it is, even one that looks like a damaged id.
	Exact bool
}

// member is a user or role. Casbin keeps the two in one name space for each domain.
type member struct{ domain, name string }

type converter struct {
	options Options
	faults  map[int]error     // by line
	actions map[string]string // by each name that they take up in the schema
	links   map[member][]rule // the g lines, by who gets the role
	roles   map[member]bool
	clauses []string
	renames []string               // a note for each action whose permission has another name
	tuples  map[string]tuple.Tuple // by their text
}

// Convert returns a schema and sorted tuples, or an error that lists every line that cannot be expressed.
func Convert(policy File, options Options) (*conversion.Result, error) {
	rows := splitRows(policy.Text)
	layout, notes, err := layoutOf(policy.Name, rows, options.Model)
	if err != nil {
		return nil, err
	}
	c := &converter{
		options: options,
		faults:  map[int]error{},
		actions: map[string]string{},
		links:   map[member][]rule{},
		roles:   map[member]bool{},
		tuples:  map[string]tuple.Tuple{},
	}
	rules := c.readRules(layout, rows)
	for _, r := range rules {
		c.addTuples(r)
	}
	for from := range c.links {
		c.checkDepth(from)
	}
	var faults []error
	for _, line := range slices.Sorted(maps.Keys(c.faults)) {
		faults = append(faults, fmt.Errorf("%s:%d: %w", policy.Name, line, c.faults[line]))
	}
	switch {
	case len(faults) > 0:
		return nil, errors.Join(faults...)
	case len(rules) == 0 && options.Domain != "":
		return nil, fmt.Errorf("%s: no line is in the domain %q", policy.Name, options.Domain)
	case len(c.actions) == 0:
		return nil, fmt.Errorf("%s: no p lines", policy.Name)
	}
	for _, rename := range c.renames {
		notes = append(notes, policy.Name+": "+rename)
	}
	result := &conversion.Result{Schema: schemaHead + strings.Join(c.clauses, "") + "}\n", Notes: notes}
	for _, text := range slices.Sorted(maps.Keys(c.tuples)) {
		result.Tuples = append(result.Tuples, c.tuples[text])
	}
	return result, nil
}

// layoutOf reads the model if there is one, and otherwise says what it assumes.
func layoutOf(policyName string, rows []row, model File) (found layout, notes []string, err error) {
	if model.Name != "" {
		found, err = readModel(model)
		return found, nil, err
	}
	found, line := assumeLayout(rows)
	domains := "without domains"
	if found.hasDomains() {
		domains = "with domains"
	}
	return found, []string{
		fmt.Sprintf("%s:%d: assumed the layout %s, %q; pass --model to confirm it",
			policyName, line, domains, found.policyForm()),
		policyName + `: assumed the effect "some allow and no deny", so a deny beats every allow`,
	}, nil
}

// readRules returns the rules of the chosen domain, and records its roles.
func (c *converter) readRules(layout layout, rows []row) []rule {
	var rules []rule
	for _, r := range rows {
		parsed, err := layout.parse(r, c.options.Exact)
		// Every domain's actions are declared, so that all tenants get one schema.
		if err == nil && parsed.role == "" {
			err = c.declare(parsed.action)
		}
		if err != nil {
			c.faults[r.line] = err
			continue
		}
		if c.options.Domain != "" && c.options.Domain != parsed.domain {
			continue
		}
		rules = append(rules, parsed)
		if parsed.role != "" {
			holder := member{parsed.domain, parsed.subject}
			c.links[holder] = append(c.links[holder], parsed)
			c.roles[member{parsed.domain, parsed.role}] = true
		}
	}
	return rules
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_]`)

func permissionName(action string) string { return notInName.ReplaceAllString(action, "_") }

// declare adds an action's permission and its two relations to the schema.
func (c *converter) declare(action string) error {
	name := permissionName(action)
	if c.actions[name] == action {
		return nil
	}
	if strings.Trim(name, "_") == "" || strings.ContainsFunc(action, unicode.IsControl) {
		return fmt.Errorf("the action %q cannot name a permission: use ASCII letters, digits and _", action)
	}
	clauses := fmt.Sprintf(actionClauses, name)
	if _, err := schema.Compile("", schemaHead+clauses+"}\n"); err != nil {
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
	c.clauses = append(c.clauses, clauses)
	if name != action {
		c.renames = append(c.renames, fmt.Sprintf("check the action %q as %s", action, name))
	}
	return nil
}

func (c *converter) addTuples(r rule) {
	prefix := ""
	if c.options.Domain == "" && r.domain != "" {
		prefix = r.domain + "/"
		if strings.Contains(r.domain, "/") {
			c.faults[r.line] = fmt.Errorf(
				"the domain %q has a slash, which would make ids ambiguous: import it alone with --domain", r.domain)
		}
	}
	add := func(resource, relation, subject string) {
		t := tuple.Tuple{Resource: resource, Relation: relation, Subject: subject}
		if err := t.Validate(); err != nil {
			c.faults[r.line] = err
		}
		c.tuples[t.String()] = t
	}
	subject := "user:" + r.subject
	if c.roles[member{r.domain, r.subject}] {
		subject = "role:" + prefix + r.subject + "#member"
	}
	switch {
	case r.role != "":
		add("role:"+prefix+r.role, "member", subject)
		// In Casbin a name holds itself as a role, and "g, ann, bob" leaves bob a user.
		add("role:"+prefix+r.role, "member", "user:"+r.role)
	case r.isDeny:
		add("object:"+prefix+r.object, permissionName(r.action)+"_deny", subject)
	default:
		add("object:"+prefix+r.object, permissionName(r.action)+"_allow", subject)
	}
}

// checkDepth refuses the g lines by which a member reaches a role that Casbin would not.
func (c *converter) checkDepth(from member) {
	seen := map[string]bool{from.name: true}
	frontier := []string{from.name}
	for depth := 1; depth <= maxRoleDepth+1; depth++ {
		var next []string
		for _, name := range frontier {
			for _, link := range c.links[member{from.domain, name}] {
				if seen[link.role] {
					continue
				}
				seen[link.role] = true
				next = append(next, link.role)
				if depth > maxRoleDepth {
					c.faults[link.line] = fmt.Errorf("the role %q ends a chain of more than %d: "+
						"Casbin stops short of it, and Veto would not", link.role, maxRoleDepth)
				}
			}
		}
		frontier = next
	}
}
