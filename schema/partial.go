package schema

import (
	"slices"
	"strings"

	"github.com/veto/veto/schema/internal/syntax"
)

// body returns the members of a block, with those of its partials in place.
func (c *compiler) body(block *syntax.Statement) []*syntax.Statement {
	body, done := c.bodies[block]
	if done || len(block.Body) == 0 {
		return body
	}
	c.including = append(c.including, block.Name.Value)
	for _, s := range block.Body {
		switch {
		case s.Keyword != "...":
			body = append(body, s)
		case !s.Broken:
			body = append(body, c.include(s.Name)...)
		}
	}
	c.including = c.including[:len(c.including)-1]
	c.bodies[block] = body
	return body
}

// include returns the members of the named partial, or says why not and returns none.
func (c *compiler) include(token syntax.Token) []*syntax.Statement {
	name := token.Value
	partial := c.top[name]
	switch {
	case partial == nil || partial.Keyword != "partial":
		c.fail(token, "unknown partial %q%s", name, c.hint(name, func() []string { return c.topNames["partial"] }))
	case slices.Contains(c.including, name):
		chain := strings.Join(c.including, " includes ")
		c.fail(token, "partials include each other in a cycle: %s includes %s", chain, name)
	case len(c.including) > syntax.MaxDepth:
		c.fail(token, "partials are nested more than %d deep, which is the limit", syntax.MaxDepth)
	default:
		members := c.body(partial)
		if c.spend(token, inclusionParts*len(members)) {
			return members
		}
	}
	return nil
}
