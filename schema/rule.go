package schema

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/veto/veto/schema/internal/syntax"
)

// RuleKind says what a Rule requires.
type RuleKind uint8

// The kinds of rule. An object exists while it has a record, or a stored tuple names it on either side.
const (
	RuleOne      RuleKind = iota + 1 // every object that exists has exactly one tuple
	RuleAtLeast                      // every object that exists has Count tuples or more
	RuleAtMost                       // no object has more than Count tuples
	RuleAcyclic                      // no chain of tuples leads from an object back to itself
	RuleDisjoint                     // no subject has a tuple in two of the relations on one object
	RuleExpires                      // each tuple expires at most Within after the later of its start and its write
)

// Rule is a "require" statement. It counts stored tuples, started or not, whatever their caveats.
type Rule struct {
	Kind RuleKind
	// Relations holds one relation or level, and two or more for RuleDisjoint.
	Relations []*Relation
	// Count is the bound of RuleAtLeast and RuleAtMost, and 1 for RuleOne.
	Count    int
	Within   time.Duration
	Position Position
}

// String returns the statement, such as "require at least 1 owner".
func (r *Rule) String() string { return asDeclared.rule(r) }

// HasRules reports whether any definition has a rule.
func (s *Schema) HasRules() bool { return s.hasRules }

// demandsTuples reports whether the rule can be broken by deleting a tuple.
func (r *Rule) demandsTuples() bool { return r.Kind == RuleOne || r.Kind == RuleAtLeast }

var ruleKinds = map[string]RuleKind{
	"one": RuleOne, "least": RuleAtLeast, "most": RuleAtMost, "acyclic": RuleAcyclic, "disjoint": RuleDisjoint,
	"": RuleExpires,
}

func (c *compiler) compileRule(m member) {
	written := m.Rule
	rule := &Rule{Kind: ruleKinds[written.Kind+written.Bound], Position: position(m.Start)}
	hasDuration := written.Within.Value != ""
	hasSeveral := len(written.Relations) > 1
	if hasDuration != (rule.Kind == RuleExpires) || hasSeveral != (rule.Kind == RuleDisjoint) {
		c.add(rule.Position, "", "this is not a rule; the form is: %s", syntax.RuleForms)
		return
	}
	if c.compileRuleRelations(rule, m) && c.compileRuleBound(rule, written) {
		m.in.Rules = append(m.in.Rules, rule)
		c.schema.hasRules = true
	}
}

func (c *compiler) compileRuleRelations(rule *Rule, m member) bool {
	seen := map[*Relation]bool{}
	for _, name := range m.Rule.Relations {
		r := c.relation(m.in, name.Token)
		switch {
		case r == nil:
		case r.kind() == "permission":
			c.fail(name.Token, "a rule is about stored tuples, and %q is a permission", r.Name)
		case seen[r]:
			c.fail(name.Token, "the rule names %q twice", r.Name)
		case rule.Kind == RuleAcyclic && !slices.ContainsFunc(r.Subjects, r.isOwnType):
			c.fail(name.Token, "%q cannot form a cycle, because it allows no subject of type %q", r.Name, m.in.Name)
		case rule.demandsTuples() && slices.ContainsFunc(r.Subjects, func(t SubjectType) bool { return t.Expiring }):
			c.fail(name.Token, `%q cannot be "with expiration" under this rule, because time alone would break it`,
				r.Name)
		default:
			seen[r] = true
			rule.Relations = append(rule.Relations, r)
		}
	}
	return len(rule.Relations) == len(m.Rule.Relations)
}

// isOwnType reports whether t names objects of the type that r is declared on.
func (r *Relation) isOwnType(t SubjectType) bool { return t.Definition == r.Definition && !t.Wildcard }

func (c *compiler) compileRuleBound(rule *Rule, written *syntax.Rule) bool {
	switch rule.Kind {
	case RuleOne:
		rule.Count = 1
	case RuleAtLeast, RuleAtMost:
		count, err := strconv.ParseInt(written.Count.Value, 10, 32)
		if err != nil || count < 1 {
			c.fail(written.Count, "expected a whole number from 1 to %d, not %q", math.MaxInt32, written.Count.Value)
			return false
		}
		rule.Count = int(count)
	case RuleExpires:
		rule.Within = parseDuration(written.Within.Value)
		if rule.Within <= 0 {
			c.fail(written.Within, "expected a duration such as 30m, 4h or 7d, not %q", written.Within.Value)
			return false
		}
	case RuleAcyclic, RuleDisjoint:
	}
	return true
}

const day = 24 * time.Hour

// parseDuration reads Go's durations, with days allowed in front: "1d12h". It returns 0 for anything else.
func parseDuration(text string) time.Duration {
	const maxDays = 100_000 // so that a duration cannot overflow
	var days uint64
	if number, rest, hasDays := strings.Cut(text, "d"); hasDays {
		var err error
		days, err = strconv.ParseUint(number, 10, 32)
		if err != nil || days > maxDays {
			return 0
		}
		text = "0s" + rest
	}
	duration, err := time.ParseDuration(text)
	if err != nil {
		return 0
	}
	return time.Duration(days)*day + duration
}

// formatDuration writes what parseDuration reads, without the units that are zero.
func formatDuration(duration time.Duration) string {
	if duration > day && duration%day == 0 {
		return strconv.Itoa(int(duration/day)) + "d"
	}
	text := duration.String()
	if strings.HasSuffix(text, "m0s") {
		text = strings.TrimSuffix(text, "0s")
	}
	if strings.HasSuffix(text, "h0m") {
		text = strings.TrimSuffix(text, "0m")
	}
	return text
}

// checkRules refuses rules that no object could satisfy together. It returns,
// for each relation, the rule that demands the most tuples of it.
func (c *compiler) checkRules() map[*Relation]*Rule {
	demands := map[*Relation]*Rule{}
	for _, d := range c.schema.Definitions {
		for _, rule := range d.Rules {
			r := rule.Relations[0]
			other := demands[r]
			if rule.demandsTuples() && (other == nil || rule.Count > other.Count ||
				rule.Count == other.Count && rule.Kind == RuleOne) {
				demands[r] = rule
			}
		}
		for _, rule := range d.Rules {
			demand := demands[rule.Relations[0]]
			switch {
			case demand == nil:
			case rule.Kind == RuleExpires:
				c.add(rule.Position, "", "this rule contradicts %q, under which no tuple may expire", demand)
			case (rule.Kind == RuleOne || rule.Kind == RuleAtMost) && rule.Count < demand.Count:
				c.add(rule.Position, "", "this rule contradicts %q", demand)
			}
		}
	}
	return demands
}
