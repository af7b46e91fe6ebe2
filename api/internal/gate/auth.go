package gate

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"connectrpc.com/connect"
	"golang.org/x/sync/singleflight"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// A caller is whom a key or a token stands for.
type caller struct {
	// name goes into the audit.
	name   string
	scope  Scope
	tenant string
	// tenantID is set for an API key, which must not outlive its tenant.
	tenantID int64
	expiry   time.Time
}

var (
	adminKeyCaller = &caller{name: "admin-key", scope: ScopeServer}
	loopbackCaller = &caller{name: "loopback", scope: ScopeServer}
)

const (
	apiKeyPrefix = "veto_"
	// maxCallers bounds the maps that have an entry for each caller, since JWTs come in any number.
	maxCallers = 50_000
	// unknownKeyLookups is how many keys that have never been seen to hold are looked up at once.
	// Anybody can send such keys, and each look-up takes a connection to the datastore.
	unknownKeyLookups = 2
)

// makeRoomForCaller drops one random entry from a full map. Emptying the map
// would let one caller with many tokens throw away the entries of all others.
func makeRoomForCaller[K comparable, V any](entries map[K]V) {
	if len(entries) < maxCallers {
		return
	}
	for key := range entries {
		delete(entries, key)
		return
	}
}

type digest = [sha256.Size]byte

// An authenticator turns credentials into callers. It trusts what it has looked
// up for no longer than the engine's staleness bound.
type authenticator struct {
	store *tuplestore.Store
	// issuer is nil unless JWTs are accepted.
	issuer    *issuer
	needsKey  bool
	adminKey  digest
	staleness time.Duration
	// These are shared between client addresses. They count the calls that wait
	// for a secret that was never seen to hold, and the look-ups of such API keys.
	unknownCallers, unknownLookups *share

	mu      sync.RWMutex
	known   map[digest]*confirmation
	lookups *singleflight.Group
}

// A confirmation is the outcome of a look-up that found a caller.
type confirmation struct {
	caller     *caller
	at         time.Time
	refreshing atomic.Bool
}

func (c *confirmation) holds(staleness time.Duration) bool {
	now := time.Now()
	expiry := c.caller.expiry
	return now.Sub(c.at) < staleness && (expiry.IsZero() || now.Before(expiry))
}

func newAuthenticator(eng *engine.Engine, config Config) *authenticator {
	a := &authenticator{
		store:          eng.Store(),
		needsKey:       config.AdminKey != "",
		adminKey:       sha256.Sum256([]byte(config.AdminKey)),
		staleness:      eng.MaxStaleness(),
		unknownCallers: newShare(int64(config.MaxConcurrent)),
		unknownLookups: newShare(unknownKeyLookups),
		known:          map[digest]*confirmation{},
		lookups:        new(singleflight.Group),
	}
	if config.OIDC.Issuer != "" {
		a.issuer = newIssuer(config.OIDC, config.Logger)
	}
	return a
}

// identify takes the value of the Authorization header. It calls clientAddress only for a secret that is new to it.
func (a *authenticator) identify(
	ctx context.Context, authorization string, clientAddress func() string,
) (*caller, error) {
	scheme, secret, _ := strings.Cut(authorization, " ")
	secret = strings.TrimSpace(secret)
	// A server without keys still honours an API key, or its holder would land in the wrong tenant.
	if !a.needsKey && !strings.HasPrefix(secret, apiKeyPrefix) {
		return loopbackCaller, nil
	}
	if secret == "" || !strings.EqualFold(scheme, "Bearer") {
		return nil, errNoKey
	}
	sum := sha256.Sum256([]byte(secret))
	if subtle.ConstantTimeCompare(sum[:], a.adminKey[:]) == 1 {
		return adminKeyCaller, nil
	}

	a.mu.RLock()
	known := a.known[sum]
	a.mu.RUnlock()
	if known == nil {
		return a.identifyUnknown(ctx, sum, secret, clientAddress())
	}
	lookUp := func() (*confirmation, error) { return a.lookUp(secret) }
	if !known.holds(a.staleness) {
		return a.await(ctx, a.confirm(sum, lookUp))
	}
	if time.Since(known.at) > a.staleness/5 && known.refreshing.CompareAndSwap(false, true) {
		a.confirm(sum, lookUp) // It runs in the background, so that a busy key never waits for the datastore.
	}
	return known.caller, nil
}

// identifyUnknown keeps a flood of wrong keys from taking the places and the connections of good ones.
func (a *authenticator) identifyUnknown(ctx context.Context, sum digest, secret, address string) (*caller, error) {
	errBusy := overloaded("too many calls with keys that are new to this server are waiting (--max-concurrent)")
	if !a.unknownCallers.tryTake(address, 1) {
		return nil, errBusy
	}
	result := a.confirm(sum, func() (*confirmation, error) {
		if !strings.HasPrefix(secret, apiKeyPrefix) {
			return a.lookUp(secret)
		}
		waiting, cancel := context.WithTimeout(context.Background(), a.staleness)
		defer cancel()
		if a.unknownLookups.take(waiting, address, 1) != nil {
			return nil, errBusy
		}
		defer a.unknownLookups.release(address, 1)
		return a.lookUp(secret)
	})
	// The place is kept until the look-up ends, even if the caller hangs up at once.
	finished := make(chan singleflight.Result, 1)
	go func() {
		outcome := <-result
		a.unknownCallers.release(address, 1)
		finished <- outcome
	}()
	return a.await(ctx, finished)
}

func (a *authenticator) await(ctx context.Context, lookup <-chan singleflight.Result) (*caller, error) {
	select {
	case <-ctx.Done():
		return nil, ctx.Err()
	case result := <-lookup:
		if result.Err != nil {
			return nil, result.Err
		}
		// The call may have joined a look-up that began too long ago.
		fresh := result.Val.(*confirmation)
		if !fresh.holds(a.staleness) {
			return nil, Errorf(connect.CodeUnavailable, engine.ReasonStale,
				"could not confirm the key within the staleness bound")
		}
		return fresh.caller, nil
	}
}

// confirm runs one look-up for all the calls that bring a secret, and remembers its outcome.
func (a *authenticator) confirm(sum digest, lookUp func() (*confirmation, error)) <-chan singleflight.Result {
	a.mu.RLock()
	lookups := a.lookups
	a.mu.RUnlock()
	return lookups.DoChan(string(sum[:]), func() (any, error) {
		fresh, err := lookUp()

		a.mu.Lock()
		defer a.mu.Unlock()
		switch {
		case a.lookups != lookups:
			// A key was revoked meanwhile, perhaps this one. The next call looks it up again.
		case err == nil:
			makeRoomForCaller(a.known)
			a.known[sum] = fresh
		case !errors.Is(err, tuplestore.ErrUnavailable):
			delete(a.known, sum)
		}
		return fresh, err
	})
}

func (a *authenticator) lookUp(secret string) (*confirmation, error) {
	ctx, cancel := context.WithTimeout(context.Background(), a.staleness)
	defer cancel()
	fresh := &confirmation{at: time.Now()}
	var err error
	switch {
	case strings.HasPrefix(secret, apiKeyPrefix):
		fresh.caller, err = a.lookUpKey(ctx, secret)
	case a.issuer != nil && strings.Count(secret, ".") == 2:
		fresh.caller, err = a.issuer.identify(ctx, secret)
	default:
		err = errBadKey
	}
	return fresh, err
}

func (a *authenticator) lookUpKey(ctx context.Context, secret string) (*caller, error) {
	key, err := a.store.Authenticate(ctx, secret)
	if errors.Is(err, tuplestore.ErrNotFound) {
		return nil, errBadKey
	}
	if err != nil {
		return nil, fmt.Errorf("%w: looking up a key: %s", tuplestore.ErrUnavailable, err.Error())
	}
	return &caller{
		name:     "key:" + key.ID,
		scope:    scopeNamed(key.Scope),
		tenant:   key.TenantName,
		tenantID: int64(key.Tenant),
		expiry:   key.ExpiresAt,
	}, nil
}

// forgetTenant makes a revocation on this server count at once. It leaves the callers of other tenants alone.
func (a *authenticator) forgetTenant(name string) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.lookups = new(singleflight.Group)
	for sum, known := range a.known {
		if known.caller.tenant == name {
			a.known[sum] = &confirmation{caller: known.caller} // Its time is zero, so it no longer holds.
		}
	}
}
