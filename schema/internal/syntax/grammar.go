// Package syntax turns schema text into a syntax tree, and lays it out again.
package syntax

import (
	"sync"

	"github.com/alecthomas/participle/v2"
	"github.com/alecthomas/participle/v2/lexer"
)

// Statement is a declaration at the top of a file, or a member of a block.
// Statements are parsed one by one, so that a fault in one hides none in the next.
type Statement struct {
	Relation   *Relation   `parser:"  'relation' Word ':' @@"`
	Permission *Permission `parser:"| 'permission' Word @@"`
	Capability *Capability `parser:"| 'capability' Word ':' @@"`
	Grants     []*Name     `parser:"| 'preset' Word '=' @@ ('+' @@)*"`
	ManagedBy  Token       `parser:"| 'definition' Word ('managed' 'by' @Word)? '{'"`
	Levels     []*Name     `parser:"| 'partial' Word '{' | ('...' | 'use') Word | 'import' Quote | 'levels' @@ ('<' @@)*"`
	Caveat     *Caveat     `parser:"| 'caveat' Word @@"`
	Rule       *Rule       `parser:"| 'require' @@"`
	Rename     *Rename     `parser:"| 'rename' @@"`

	Keyword string
	// Name is the token after the keyword.
	Name Token
	// Doc is the text of the comments that stand directly above the statement.
	Doc string
	// Body holds the members of a definition or a partial.
	Body []*Statement
	// Flags holds the "use" flags in force.
	Flags map[string]bool
	// Broken means that it did not parse, so only Keyword and Name are of use.
	Broken bool
	// Start is where the keyword stands.
	Start lexer.Position
}

// Name is a word in a list.
type Name struct {
	Token Token `parser:"@Word"`
}

// Relation is what follows the name of a relation.
type Relation struct {
	Subjects []*Subject `parser:"@@ ('|' @@)*"`
	Clauses  []*Clause  `parser:"@@*"`
}

// Clause is "managed by", "on subject" or "on delete cascade". One field is set.
type Clause struct {
	ManagedBy Token `parser:"  'managed' 'by' @Word"`
	OnSubject Token `parser:"| 'on' ( @'subject'"`
	Cascade   Token `parser:"       | 'delete' @'cascade' )"`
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

// Rule is what follows "require". It looks ahead, because a relation that
// expires may be called "one" or "at".
type Rule struct {
	Kind      string  `parser:"( (?! Word 'expires' 'within') ( @('one' | 'acyclic' | 'disjoint')"`
	Bound     string  `parser:"                               | 'at' @('least' | 'most')"`
	Count     Token   `parser:"                                 @Word ) )?"`
	Relations []*Name `parser:"@@ (',' @@)*"`
	Within    Token   `parser:"('expires' 'within' @Word)?"`
}

// Rename is what follows "rename". It looks ahead, because a type may be called "level".
type Rename struct {
	Level  bool  `parser:"((?= 'level' Word 'to' Word) @'level')?"`
	Name   Token `parser:"@Word"`
	Member Token `parser:"('#' @Word)?"`
	To     Token `parser:"'to' @Word"`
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
	// Clock is set by "= now()".
	Clock bool `parser:"('=' @'now' '(' ')')?"`
}

// Type is the type of a parameter, such as list<string>.
type Type struct {
	Name      Token   `parser:"@Word"`
	Arguments []*Type `parser:"('<' @@ (',' @@)* '>')?"`
}

var grammar = sync.OnceValue(func() *participle.Parser[Statement] {
	return participle.MustBuild[Statement](participle.Lexer(&replay{}), participle.UseLookahead(0))
})

// RuleForms shows every kind of rule, for error messages.
const RuleForms = "require one R, require at least 1 R, require at most 5 R, require acyclic R, " +
	"require disjoint R, S or require R expires within 4h"

// examples shows each kind of statement, for error messages.
var examples = map[string]string{
	"use":        "use expiration",
	"import":     `import "users.veto"`,
	"levels":     "levels read < write < admin",
	"definition": "definition document { ... }",
	"partial":    "partial shared { ... }",
	"caveat":     "caveat on_site(ip ipaddress) { ... }",
	"rename":     "rename space to workspace, rename repo#blocked to banned or rename level write to edit",
	"relation":   "relation viewer: user | user:* | team#member with on_site",
	"permission": "permission view = (viewer + parent->view) - banned",
	"capability": "capability data: user inherits parent->data, owner as admin managed by owner",
	"preset":     "preset editor = data.write + settings.read",
	"require":    RuleForms,
	"...":        "...shared",
}

// clauseExamples replaces an entry of examples once the statement has reached its optional part.
var clauseExamples = map[string]string{
	"relation":   "relation project: project on delete cascade managed by administer on subject",
	"definition": "definition team managed by manage { ... }",
	"caveat":     "caveat office_hours(now timestamp = now()) { ... }",
}

var (
	topKeywords    = []string{"definition", "caveat", "levels", "rename", "use", "import", "partial"}
	memberKeywords = []string{"relation", "permission", "capability", "preset", "require", "..."}
	flagNames      = []string{"expiration", "self", "typechecking", "partial", "import"}
	// clauseWords each need another word after them, which may stand on the next line.
	clauseWords = []string{"with", "and", "inherits", "overrides", "as", "managed", "by"}
	// innerWords are all the words that the grammar expects within a statement.
	innerWords = append([]string{"subject", "delete", "cascade", "least", "most", "expires", "within"}, clauseWords...)
)
