package schema

import "github.com/veto/veto/schema/internal/syntax"

// manager finds what follows "managed by" on d, or says why not and returns nil.
// The keyword is that of the statement being managed.
func (c *compiler) manager(keyword string, d *Definition, name syntax.Token) *Relation {
	r := c.relation(d, name)
	if r != nil && r.Level == denyLevel {
		c.fail(name, "a %s cannot be managed by the deny %q", keyword, name.Value)
		return nil
	}
	return r
}

// compileClauses applies a relation's "managed by", "on subject" and "on delete cascade".
func (c *compiler) compileClauses(m member, demands map[*Relation]*Rule) {
	r := m.relation()
	var managedBy, onSubject syntax.Token
	clauses := m.Relation.Clauses
	for i, clause := range clauses {
		switch {
		case clause.Cascade.Value != "" && r.Cascade:
			c.fail(clause.Cascade, `relation %q has "on delete cascade" twice`, r.Name)
		case clause.Cascade.Value != "":
			r.Cascade = true
		case clause.ManagedBy.Value != "" && managedBy.Value != "":
			c.fail(clause.ManagedBy, `relation %q has "managed by" twice: join the two in a permission`, r.Name)
		case clause.ManagedBy.Value != "":
			managedBy = clause.ManagedBy
		case i == 0 || clauses[i-1].ManagedBy.Value == "":
			c.fail(clause.OnSubject, `"on subject" must follow "managed by" and a name`)
		default:
			onSubject = clause.OnSubject
		}
	}
	r.ManagedBy = managedBy.Value
	r.OnSubject = onSubject.Value != ""
	switch {
	case r.OnSubject:
		c.checkOnSubject(r, managedBy, onSubject, demands[r])
	case r.ManagedBy != "":
		c.manager("relation", m.in, managedBy)
	}
}

func (c *compiler) checkOnSubject(r *Relation, managedBy, onSubject syntax.Token, demand *Rule) {
	if demand == nil || demand.Kind != RuleOne {
		c.fail(onSubject, `"on subject" needs "require one %s": `+
			"otherwise anyone could adopt an object by giving it a second parent", r.Name)
	}
	for _, t := range r.Subjects {
		if t.Wildcard || t.Relation != nil {
			c.fail(onSubject, `"on subject" needs plain objects as subjects, and %q allows %s`, r.Name, t)
			return
		}
		if c.manager("relation", t.Definition, managedBy) == nil {
			return
		}
	}
}

// clauses spells a relation's clauses as the schema does, each after a blank.
func (r *Relation) clauses() string {
	var text string
	if r.Cascade {
		text += " on delete cascade"
	}
	if r.ManagedBy != "" {
		text += " managed by " + r.ManagedBy
	}
	if r.OnSubject {
		text += " on subject"
	}
	return text
}
