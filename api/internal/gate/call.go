package gate

import (
	"cmp"
	"context"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// A Route is what the gate must know of a call before its request is read.
type Route struct {
	// Name labels the call in the metrics. A route without one is not counted.
	Name string
	// Scope lets the gate turn a caller away early. The methods of Call check again.
	Scope Scope
	Kind  RouteKind
}

// RouteKind says which cap on running calls a route counts towards.
type RouteKind uint8

const (
	// Unary is one request and one reply.
	Unary RouteKind = iota
	// ServerStream is one request and any number of replies.
	ServerStream
	// ClientStream is any number of requests, and then one or more replies.
	ClientStream
	// Probe counts towards no cap, so that health and metrics answer under overload.
	Probe
)

// A Call is one request that has been admitted. One goroutine at a time may use it.
type Call struct {
	gate    *Gate
	route   Route
	peer    Peer
	started time.Time
	caller  *caller
	// labels is the header Veto-Labels, once it has been checked.
	labels string
	// tenantName is the tenant that the call's use of the limits is charged to.
	tenantName string
	// tenant is nil on the routes that concern the whole server.
	tenant *engine.Tenant
	// deadline is the default deadline of a unary call, from its first use of the engine.
	deadline time.Time
	// code is the outcome for the metrics. Zero is success.
	code connect.Code

	// What the call holds of the limits. See the type limits.
	place, upload, queued, turn, heavyTurn, rawBytes, decodedBytes claim
}

// Admit decides whether a call may run. If it may, the caller must Finish it.
func (g *Gate) Admit(ctx context.Context, route Route, peer Peer) (*Call, *Error) {
	c := &Call{gate: g, route: route, peer: peer, started: time.Now()}
	if err := c.admit(ctx); err != nil {
		refusal := c.Fail(err)
		c.Finish()
		return nil, refusal
	}
	return c, nil
}

func (c *Call) admit(ctx context.Context) error {
	g := c.gate
	if g.config.AdminKey == "" && !c.peer.isFromLoopback() {
		return errForeignOrigin
	}
	if c.route.Scope == ScopeNone {
		return nil
	}
	caller, err := c.identify(ctx)
	if err != nil {
		return err
	}
	c.caller = caller
	if err := c.requireScope(c.route.Scope); err != nil {
		return err
	}
	if c.route.Kind == Probe {
		return nil
	}
	if !g.rates.allow(caller) {
		return Errorf(connect.CodeResourceExhausted, "RATE_LIMITED",
			"over the rate limit of %g calls a second for each key (--rate-limit)", g.config.RateLimit)
	}
	c.labels, err = c.peer.labels()
	if err != nil {
		return err
	}
	if c.route.Scope == ScopeServer {
		return c.takePlace()
	}
	c.tenantName, err = c.chooseTenant()
	if err != nil {
		return err
	}
	if err := c.takePlace(); err != nil {
		return err
	}
	c.tenant, err = c.openTenant(ctx)
	return err
}

func (c *Call) identify(ctx context.Context) (*caller, error) {
	return c.gate.auth.identify(ctx, c.peer.first("Authorization"), c.clientAddress)
}

func (c *Call) requireScope(needed Scope) error {
	held := ScopeNone
	if c.caller != nil {
		held = c.caller.scope
	}
	if !held.includes(needed) {
		return Errorf(connect.CodePermissionDenied, "SCOPE_TOO_SMALL",
			"this call needs %v, and the caller has %v", needed, held)
	}
	return nil
}

func (c *Call) chooseTenant() (string, error) {
	if len(c.peer.Header.Values("Veto-Tenant")) > 1 {
		return "", Malformed("the Veto-Tenant header is given more than once")
	}
	name := cmp.Or(c.peer.first("Veto-Tenant"), c.caller.tenant, tuplestore.DefaultTenant)
	if c.caller.scope != ScopeServer && name != c.caller.tenant {
		return "", Errorf(connect.CodePermissionDenied, "OTHER_TENANT",
			"the caller belongs to tenant %q", c.caller.tenant)
	}
	return name, nil
}

func (c *Call) openTenant(ctx context.Context) (*engine.Tenant, error) {
	tenant, err := c.gate.engine.Tenant(ctx, c.tenantName)
	if c.caller.tenantID == 0 {
		return tenant, err
	}
	// An API key dies with its tenant, even if a new tenant has taken the name.
	if isNotFound(err) || err == nil && tenant.ID() != c.caller.tenantID {
		return nil, errBadKey
	}
	return tenant, err
}

func (c *Call) tenantID() tuplestore.TenantID { return tuplestore.TenantID(c.tenant.ID()) }

// Recheck fails once the caller's key no longer holds. A stream calls it as it goes.
func (c *Call) Recheck(ctx context.Context) error {
	_, err := c.identify(ctx)
	return err
}

// Fail records that the call failed, and returns the error as the caller may see it.
func (c *Call) Fail(err error) *Error {
	failure := c.Classify(err)
	c.code = failure.Code
	return failure
}

// Finish gives back what the call holds, and counts it in the metrics.
func (c *Call) Finish() {
	c.ReleaseMemory()
	c.releaseTurn()
	c.EndHeavyTurn()
	c.upload.release()
	c.place.release()
	if c.route.Name != "" {
		c.gate.metrics.Call(c.route.Name, c.code, time.Since(c.started))
	}
}
