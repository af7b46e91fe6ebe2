package server

import (
	"context"
	"net/http"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"
	"github.com/coreos/go-oidc/v3/oidc"

	"github.com/veto/veto/internal/lists"
)

var errIssuerUnreachable = failure(connect.CodeUnavailable, "ISSUER_UNREACHABLE", "cannot reach the OIDC issuer to check the token")

// An issuer checks the JWTs of one OpenID Connect provider.
type issuer struct {
	config Config
	client *http.Client

	mu        sync.Mutex
	verifier  *oidc.IDTokenVerifier
	discovery time.Time // when to ask the provider again
}

// current contacts the provider on first use, so that its outage cannot stop a
// server from starting, and again every few minutes, because a verifier goes on
// trusting a key that the provider has withdrawn. Only the first makes calls wait.
func (i *issuer) current() *oidc.IDTokenVerifier {
	i.mu.Lock()
	defer i.mu.Unlock()
	switch {
	case time.Now().Before(i.discovery):
	case i.verifier == nil:
		i.adopt(i.discover())
	default:
		i.discovery = time.Now().Add(time.Minute)
		go func() {
			provider, err := i.discover()
			i.mu.Lock()
			defer i.mu.Unlock()
			i.adopt(provider, err)
		}()
	}
	return i.verifier
}

func (i *issuer) discover() (*oidc.Provider, error) {
	return oidc.NewProvider(oidc.ClientContext(context.Background(), i.client), i.config.OIDCIssuer)
}

func (i *issuer) adopt(provider *oidc.Provider, err error) {
	if err != nil {
		i.config.Logger.Warn("cannot reach the OIDC issuer", "error", err)
		i.discovery = time.Now().Add(time.Second)
		return
	}
	i.verifier, i.discovery = provider.Verifier(&oidc.Config{ClientID: i.config.OIDCAudience}), time.Now().Add(5*time.Minute)
}

func (i *issuer) identify(ctx context.Context, jwt string) (*caller, error) {
	verifier := i.current()
	if verifier == nil {
		return nil, errIssuerUnreachable
	}
	var claims map[string]any
	token, err := verifier.Verify(ctx, jwt)
	if err == nil {
		err = token.Claims(&claims)
	}
	// go-oidc wraps no error, so only its text tells an outage from a forgery.
	if err != nil && strings.HasPrefix(err.Error(), "failed to verify signature: fetching keys") {
		i.config.Logger.Warn("cannot fetch the OIDC issuer's keys", "error", err)
		return nil, errIssuerUnreachable
	} else if err != nil {
		i.config.Logger.Debug("refused a JWT", "error", err)
		return nil, failure(connect.CodeUnauthenticated, "BAD_TOKEN", "the token is expired, or its signature, issuer or audience is wrong")
	}
	who := &caller{name: "jwt:" + token.Subject, scope: highestScope(claims[i.config.OIDCScopeClaim]), expiry: token.Expiry}
	if who.tenant, _ = claims[i.config.OIDCTenantClaim].(string); who.tenant == "" {
		return nil, failure(connect.CodePermissionDenied, "NO_TENANT_CLAIM", "the token has no %q claim to name its tenant", i.config.OIDCTenantClaim)
	}
	return who, nil
}

// highestScope reads a claim that is a list, or words with spaces between.
func highestScope(claim any) (highest scope) {
	words, _ := claim.([]any)
	if text, ok := claim.(string); ok {
		words = lists.Map(strings.Fields(text), func(word string) any { return word })
	}
	for _, word := range words {
		name, _ := word.(string)
		highest = max(highest, scopeNamed(strings.TrimPrefix(name, "veto:")))
	}
	return highest
}
