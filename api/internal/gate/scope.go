package gate

// A Scope is what a caller may do.
type Scope string

// The scopes. The values from ScopeCheck to ScopeAdmin are those stored with a key.
const (
	// ScopeNone is that of a token with no scope, and of a route that needs no key.
	ScopeNone  Scope = "none"
	ScopeCheck Scope = "check"
	ScopeRead  Scope = "read"
	ScopeWrite Scope = "write"
	ScopeAdmin Scope = "admin"
	// ScopeServer is the admin key's. No stored key and no token can have it.
	ScopeServer Scope = "server"
)

// rank orders the scopes: each includes those of a lower rank. It is -1 for a value that is no scope.
func (s Scope) rank() int {
	switch s {
	case ScopeNone:
		return 0
	case ScopeCheck:
		return 1
	case ScopeRead:
		return 2
	case ScopeWrite:
		return 3
	case ScopeAdmin:
		return 4
	case ScopeServer:
		return 5
	}
	return -1
}

// includes is false if needed is no scope, so that a route whose scope was forgotten is closed to all.
func (s Scope) includes(needed Scope) bool { return needed.rank() >= 0 && s.rank() >= needed.rank() }

// scopeNamed returns the scope of a key or a token, or ScopeNone for a name that neither can have.
func scopeNamed(name string) Scope {
	scope := Scope(name)
	if !ScopeAdmin.includes(scope) {
		return ScopeNone
	}
	return scope
}

// String is how messages speak of the scope.
func (s Scope) String() string {
	if s == ScopeServer {
		return "the server's admin key"
	}
	return "scope " + string(s)
}
