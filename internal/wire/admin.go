package wire

import (
	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/tuplestore"
)

// scopes maps the names under which the scopes of keys are stored.
var scopes = map[string]vetov1.Scope{
	"check": vetov1.Scope_SCOPE_CHECK,
	"read":  vetov1.Scope_SCOPE_READ,
	"write": vetov1.Scope_SCOPE_WRITE,
	"admin": vetov1.Scope_SCOPE_ADMIN,
}

// EncodeScope takes "check", "read", "write" or "admin", and gives SCOPE_UNSPECIFIED for any other name.
func EncodeScope(name string) vetov1.Scope { return scopes[name] }

// DecodeScope is the reverse of EncodeScope. It gives "" for a value that is no scope.
func DecodeScope(scope vetov1.Scope) string {
	for name, value := range scopes {
		if value == scope {
			return name
		}
	}
	return ""
}

// EncodeTenant encodes an entry of the list of tenants.
func EncodeTenant(tenant tuplestore.Tenant) *vetov1.Tenant {
	return &vetov1.Tenant{Name: tenant.Name, CreatedAt: EncodeTime(tenant.CreatedAt)}
}

// EncodeKey encodes the description of an API key.
func EncodeKey(key tuplestore.Key) *vetov1.Key {
	return &vetov1.Key{
		Id:        key.ID,
		Name:      key.Name,
		Tenant:    key.TenantName,
		Scope:     EncodeScope(key.Scope),
		CreatedAt: EncodeTime(key.CreatedAt),
		ExpiresAt: EncodeTime(key.ExpiresAt),
		RevokedAt: EncodeTime(key.RevokedAt),
	}
}
