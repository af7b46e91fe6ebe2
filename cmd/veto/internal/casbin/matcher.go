package casbin

import (
	"go/ast"
	"go/parser"
	"go/token"
	"regexp"
	"slices"
	"strings"
)

// term is one condition of a matcher: a value of the request equals one of the
// policy, or holds it as a role. Values are named as r_sub and p_sub.
type term struct {
	request, policy string
	isRole          bool
	domain          string // the third argument of g, if any
}

// Casbin itself turns r.sub into r_sub before it evaluates a matcher.
var valueName = regexp.MustCompile(`\b([rp])\.`)

// columnsOf returns what each value of a p line stands for. ok is false unless the matcher
// compares each value of the request with one of the policy, and asks for nothing more.
func columnsOf(matcher string, request, policy []string, hasRoles bool) (columns []column, ok bool) {
	// The operators of a matcher that can be imported are Go's, with the same precedence.
	expression, err := parser.ParseExpr(valueName.ReplaceAllString(matcher, "${1}_"))
	if err != nil {
		return nil, false
	}
	found, ok := termsOf(expression)
	if !ok {
		return nil, false
	}
	// terms has one term for each value of the request, in that order.
	terms := make([]term, len(request))
	for _, t := range found {
		i := slices.Index(request, strings.TrimPrefix(t.request, "r_"))
		if i < 0 || terms[i] != (term{}) && terms[i] != t {
			return nil, false
		}
		terms[i] = t
	}
	meanings, ok := meaningsOf(terms, hasRoles)
	if !ok {
		return nil, false
	}
	columns = make([]column, len(policy))
	for i, t := range terms {
		position := slices.Index(policy, strings.TrimPrefix(t.policy, "p_"))
		if position < 0 || columns[position] != "" {
			return nil, false
		}
		columns[position] = meanings[i]
	}
	return columns, true
}

// meaningsOf says what each value of the request is. The call of g shows the subject and
// the domain. The others go by their names, or else by the usual order.
func meaningsOf(terms []term, hasRoles bool) (meanings []column, ok bool) {
	meanings = make([]column, len(terms))
	role := slices.IndexFunc(terms, func(t term) bool { return t.isRole })
	if hasRoles != (role >= 0) {
		return nil, false
	}
	if hasRoles {
		meanings[role] = subjectColumn
		domainName := terms[role].domain
		domain := slices.IndexFunc(terms, func(t term) bool {
			return !t.isRole && (t.request == domainName || t.policy == domainName)
		})
		hasOtherRole := slices.ContainsFunc(terms[role+1:], func(t term) bool { return t.isRole })
		hasDomains := len(terms) == len(domainColumns)
		if hasOtherRole || hasDomains != (domainName != "") || hasDomains && domain < 0 {
			return nil, false
		}
		if hasDomains {
			meanings[domain] = domainColumn
		}
	}
	usual := plainColumns
	if len(terms) == len(domainColumns) {
		usual = domainColumns
	}
	for i, t := range terms {
		named := usualNames[t.request]
		if meanings[i] == "" && slices.Contains(usual, named) && !slices.Contains(meanings, named) {
			meanings[i] = named
		}
	}
	for _, meaning := range usual {
		if !slices.Contains(meanings, meaning) {
			meanings[slices.Index(meanings, "")] = meaning
		}
	}
	return meanings, true
}

var usualNames = map[string]column{
	"r_sub": subjectColumn, "r_subject": subjectColumn, "r_user": subjectColumn,
	"r_dom": domainColumn, "r_domain": domainColumn, "r_tenant": domainColumn,
	"r_obj": objectColumn, "r_object": objectColumn, "r_resource": objectColumn,
	"r_act": actionColumn, "r_action": actionColumn,
}

// termsOf takes apart an expression that is true exactly when all its terms are.
func termsOf(expression ast.Expr) (terms []term, ok bool) {
	switch e := ast.Unparen(expression).(type) {
	case *ast.CallExpr:
		return roleTerm(e)
	case *ast.UnaryExpr:
		inner, isBinary := ast.Unparen(e.X).(*ast.BinaryExpr)
		if e.Op == token.NOT && isBinary && inner.Op == token.NEQ {
			return equalityTerm(inner)
		}
	case *ast.BinaryExpr:
		return binaryTerms(e)
	}
	return nil, false
}

func binaryTerms(e *ast.BinaryExpr) (terms []term, ok bool) {
	if e.Op == token.EQL && nameOf(e.Y) == "true" {
		return termsOf(e.X)
	}
	if e.Op == token.EQL {
		return equalityTerm(e)
	}
	left, leftOK := termsOf(e.X)
	right, rightOK := termsOf(e.Y)
	switch {
	case !leftOK || !rightOK:
		return nil, false
	case e.Op == token.LAND:
		return append(left, right...), true
	case e.Op != token.LOR || len(left) != 1 || len(right) != 1:
		return nil, false
	}
	// Every name holds itself as a role, so "r.sub == p.sub || g(r.sub, p.sub)" is the call alone.
	equality, role := left[0], right[0]
	if equality.isRole {
		equality, role = role, equality
	}
	return []term{role}, equality == term{request: role.request, policy: role.policy}
}

func equalityTerm(e *ast.BinaryExpr) (terms []term, ok bool) {
	t := term{request: nameOf(e.X), policy: nameOf(e.Y)}
	if strings.HasPrefix(t.request, "p_") {
		t.request, t.policy = t.policy, t.request
	}
	return []term{t}, t.comparesRequestWithPolicy()
}

func roleTerm(call *ast.CallExpr) (terms []term, ok bool) {
	if nameOf(call.Fun) != "g" || len(call.Args) < 2 || len(call.Args) > 3 {
		return nil, false
	}
	t := term{request: nameOf(call.Args[0]), policy: nameOf(call.Args[1]), isRole: true}
	if len(call.Args) == 3 {
		t.domain = nameOf(call.Args[2])
		if t.domain == "" {
			return nil, false
		}
	}
	return []term{t}, t.comparesRequestWithPolicy()
}

func (t term) comparesRequestWithPolicy() bool {
	return strings.HasPrefix(t.request, "r_") && strings.HasPrefix(t.policy, "p_")
}

// nameOf returns "" for anything but a name.
func nameOf(expression ast.Expr) string {
	if name, ok := ast.Unparen(expression).(*ast.Ident); ok {
		return name.Name
	}
	return ""
}
