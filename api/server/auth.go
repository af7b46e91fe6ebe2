package server

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/singleflight"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// A scope includes those before it. The values from scopeCheck to scopeAdmin are vetov1.Scope's.
type scope int

const (
	scopeNone scope = iota
	scopeCheck
	scopeRead
	scopeWrite
	scopeAdmin
	scopeServer
)

// scopeNames lacks scopeServer, which no stored key and no token can claim.
var scopeNames = []string{"none", "check", "read", "write", "admin"}

func scopeNamed(name string) scope { return scope(max(0, slices.Index(scopeNames, name))) }

func (s scope) String() string {
	if s == scopeServer {
		return "the server's admin key"
	}
	return "scope " + scopeNames[s]
}

// A caller is whom a key or a token stands for.
type caller struct {
	// name goes into the audit.
	name   string
	scope  scope
	tenant string
	// tenantID is set for an API key, which must not outlive its tenant.
	tenantID int64
	expiry   time.Time
}

var (
	operator  = &caller{name: "admin-key", scope: scopeServer}
	anonymous = &caller{name: "loopback", scope: scopeServer}
)

const (
	keyPrefix = "veto_"
	// maxCallers bounds what is kept for each caller, since JWTs come in any number.
	maxCallers = 50_000
)

type digest = [sha256.Size]byte

// An authenticator turns credentials into callers, and remembers each for no
// longer than the staleness bound.
type authenticator struct {
	store     *tuplestore.Store
	issuer    *issuer
	open      bool
	adminKey  digest
	staleness time.Duration

	mu      sync.RWMutex
	known   map[digest]*confirmation
	lookups *singleflight.Group
}

type confirmation struct {
	*caller
	at         time.Time
	refreshing atomic.Bool
}

func newAuthenticator(eng *engine.Engine, config Config) *authenticator {
	a := &authenticator{
		store: eng.Store(), open: config.AdminKey == "", adminKey: sha256.Sum256([]byte(config.AdminKey)),
		staleness: eng.MaxStaleness(),
	}
	a.forget()
	if config.OIDCIssuer != "" {
		a.issuer = &issuer{config: config, client: &http.Client{Timeout: 5 * time.Second}}
	}
	return a
}

func (a *authenticator) identify(ctx context.Context, authorization string) (*caller, error) {
	scheme, secret, _ := strings.Cut(authorization, " ")
	secret = strings.TrimSpace(secret)
	// An open server still honours an API key, or its holder would land in the wrong tenant.
	if a.open && !strings.HasPrefix(secret, keyPrefix) {
		return anonymous, nil
	}
	if secret == "" || !strings.EqualFold(scheme, "Bearer") {
		return nil, errNoKey
	}
	sum := sha256.Sum256([]byte(secret))
	if subtle.ConstantTimeCompare(sum[:], a.adminKey[:]) == 1 {
		return operator, nil
	}
	a.mu.RLock()
	known := a.known[sum]
	a.mu.RUnlock()
	if known == nil || !known.holds(a.staleness) {
		select {
		case result := <-a.confirm(sum, secret):
			if result.Err != nil {
				return nil, result.Err
			}
			// A lookup that this call joined may have begun too long ago.
			if known = result.Val.(*confirmation); !known.holds(a.staleness) {
				return nil, failure(connect.CodeUnavailable, "STALE", "could not confirm the key within the staleness bound")
			}
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	} else if time.Since(known.at) > a.staleness/5 && known.refreshing.CompareAndSwap(false, true) {
		a.confirm(sum, secret) // In the background, so that a busy key never waits for the store.
	}
	return known.caller, nil
}

func (c *confirmation) holds(staleness time.Duration) bool {
	now := time.Now()
	return now.Sub(c.at) < staleness && (c.expiry.IsZero() || now.Before(c.expiry))
}

// confirm asks the store or the issuer, once for all who wait.
func (a *authenticator) confirm(sum digest, secret string) <-chan singleflight.Result {
	// If forget runs meanwhile, the answer goes to a map and a group that are no longer used.
	a.mu.RLock()
	known, lookups := a.known, a.lookups
	a.mu.RUnlock()
	return lookups.DoChan(string(sum[:]), func() (any, error) {
		fresh := &confirmation{at: time.Now()}
		var err error
		fresh.caller, err = a.lookUp(secret)

		a.mu.Lock()
		defer a.mu.Unlock()
		if len(known) >= maxCallers {
			clear(known)
		}
		if err == nil {
			known[sum] = fresh
		} else if !errors.Is(err, tuplestore.ErrUnavailable) {
			delete(known, sum)
		}
		return fresh, err
	})
}

func (a *authenticator) lookUp(secret string) (*caller, error) {
	ctx, cancel := context.WithTimeout(context.Background(), a.staleness)
	defer cancel()
	if !strings.HasPrefix(secret, keyPrefix) {
		if a.issuer == nil || strings.Count(secret, ".") != 2 {
			return nil, errBadKey
		}
		return a.issuer.identify(ctx, secret)
	}
	key, err := a.store.Authenticate(ctx, secret)
	if errors.Is(err, tuplestore.ErrNotFound) {
		return nil, errBadKey
	} else if err != nil {
		return nil, fmt.Errorf("%w: looking up a key: %s", tuplestore.ErrUnavailable, err.Error())
	}
	return &caller{"key:" + key.ID, scopeNamed(key.Scope), key.TenantName, int64(key.Tenant), key.ExpiresAt}, nil
}

// forget makes a revocation on this server count at once.
func (a *authenticator) forget() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.known, a.lookups = map[digest]*confirmation{}, new(singleflight.Group)
}
