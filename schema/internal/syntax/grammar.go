// Package syntax turns schema text into a syntax tree, and lays it out again.
package syntax

import (
	"sync"

	"github.com/alecthomas/participle/v2"
)

// Statement is a declaration at the top of a file, or a member of a block.
// Statements are parsed one by one, so that a fault in one hides none in the next.
type Statement struct {
	Subjects   []*Subject  `parser:"  'relation' Word ':' @@ ('|' @@)*"`
	Permission *Permission `parser:"| 'permission' Word @@"`
	Capability *Capability `parser:"| 'capability' Word ':' @@"`
	Grants     []*Name     `parser:"| 'preset' Word '=' @@ ('+' @@)*"`
	Levels     []*Name     `parser:"| ('definition' | 'partial') Word '{' | ('...' | 'use') Word | 'import' Quote | 'levels' @@ ('<' @@)*"`
	Caveat     *Caveat     `parser:"| 'caveat' Word @@"`

	Keyword string
	// Name is the token after the keyword.
	Name Token
	// Body holds the members of a definition or a partial.
	Body []*Statement
	// Flags holds the "use" flags in force.
	Flags map[string]bool
	// Broken means that it did not parse, so only Keyword and Name are of use.
	Broken bool
	// Start is the offset of the keyword.
	Start int
}

// Name is a word in a list.
type Name struct {
	Token Token `parser:"@Word"`
}

// Subject is one alternative in a list of subject types.
type Subject struct {
	Type          Token `parser:"@Word"`
	Relation      Token `parser:"( '#' (@Word | '...')"`
	Wildcard      bool  `parser:"| ':' @'*' )?"`
	With          Token `parser:"( 'with' @Word"`
	AndExpiration bool  `parser:"  ('and' @'expiration')? )?"`
}

// Permission is an expression, and the subject types that it is said to reach.
type Permission struct {
	Types []*Name `parser:"(':' @@ ('|' @@)*)?"`
	Expr  *Expr   `parser:"'=' @@"`
}

// Expr is terms and operators in the order written, before precedence is applied.
type Expr struct {
	First *Term        `parser:"@@"`
	Rest  []*Operation `parser:"@@*"`
}

// Operation is an operator and the term after it.
type Operation struct {
	Operator string `parser:"@('+' | '&' | '-')"`
	Term     *Term  `parser:"@@"`
}

// Term is a name, an arrow or a group.
type Term struct {
	Name   Token `parser:"( @Word"`
	All    bool  `parser:"  ( '.' ('any' | @'all')"`
	Target Token `parser:"    '(' @Word ')' | '->' @Word )?"`
	Group  *Expr `parser:"| '(' @@ ')' )"`
}

// Capability is what follows the name of a capability.
type Capability struct {
	Subjects  []*Subject `parser:"@@ ('|' @@)*"`
	Overrides bool       `parser:"( ('inherits' | @'overrides')"`
	Sources   []*Source  `parser:"  @@ (',' @@)* )?"`
	ManagedBy Token      `parser:"('managed' 'by' @Word)?"`
}

// Source is something that a capability inherits from.
type Source struct {
	Name   Token `parser:"@Word"`
	Target Token `parser:"('->' @Word)?"`
	Level  Token `parser:"('as' @Word)?"`
}

// Caveat is a list of parameters and a CEL expression.
type Caveat struct {
	Parameters []*Parameter `parser:"'(' (@@ (',' @@)*)? ')'"`
	Code       Token        `parser:"'{' @Code '}'"`
}

// Parameter is an input of a caveat.
type Parameter struct {
	Name Token `parser:"@Word"`
	Type *Type `parser:"@@"`
}

// Type is the type of a parameter, such as list<string>.
type Type struct {
	Name      Token   `parser:"@Word"`
	Arguments []*Type `parser:"('<' @@ (',' @@)* '>')?"`
}

var grammar = sync.OnceValue(func() *participle.Parser[Statement] {
	return participle.MustBuild[Statement](participle.Lexer(&replay{}), participle.UseLookahead(0))
})

// examples shows each kind of statement, for error messages.
var examples = map[string]string{
	"use":        "use expiration",
	"import":     `import "users.veto"`,
	"levels":     "levels read < write < admin",
	"definition": "definition document { ... }",
	"partial":    "partial shared { ... }",
	"caveat":     "caveat on_site(ip ipaddress) { ... }",
	"relation":   "relation viewer: user | user:* | team#member with on_site",
	"permission": "permission view = (viewer + parent->view) - banned",
	"capability": "capability data: user inherits parent->data, owner as admin managed by owner",
	"preset":     "preset editor = data.write + settings.read",
	"...":        "...shared",
}

var (
	topKeywords    = []string{"definition", "caveat", "levels", "use", "import", "partial"}
	memberKeywords = []string{"relation", "permission", "capability", "preset", "..."}
	clauseWords    = []string{"with", "and", "inherits", "overrides", "as", "managed", "by"}
	flagNames      = []string{"expiration", "self", "typechecking", "partial", "import"}
)
