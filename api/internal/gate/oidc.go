package gate

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"time"

	"connectrpc.com/connect"
	"github.com/coreos/go-oidc/v3/oidc"
)

// OIDCConfig says which JWTs count as keys. None does if Issuer is empty.
type OIDCConfig struct {
	Issuer, Audience        string
	TenantClaim, ScopeClaim string
	// Timeout bounds each request to the issuer. Zero is no bound.
	Timeout time.Duration
	// Now is the clock that says when to ask the issuer again.
	Now func() time.Time
}

// rediscoveryInterval is how long the issuer's keys are trusted before it is asked again.
const rediscoveryInterval = 5 * time.Minute

var (
	errIssuerUnreachable = Errorf(connect.CodeUnavailable, "ISSUER_UNREACHABLE",
		"cannot reach the OIDC issuer to check the token")
	errBadToken = Errorf(connect.CodeUnauthenticated, "BAD_TOKEN",
		"the token is expired, or its signature, issuer or audience is wrong")
)

// An issuer checks the JWTs of one OpenID Connect provider.
type issuer struct {
	config OIDCConfig
	logger *slog.Logger
	client *http.Client

	mu            sync.Mutex
	verifier      *oidc.IDTokenVerifier
	nextDiscovery time.Time
}

func newIssuer(config OIDCConfig, logger *slog.Logger) *issuer {
	return &issuer{config: config, logger: logger, client: &http.Client{Timeout: config.Timeout}}
}

// currentVerifier returns nil if the provider has never answered.
//
// The provider is first asked when a token arrives, so that its outage cannot
// stop a server from starting. It is asked again from time to time, in the
// background, because a verifier goes on trusting a key that was withdrawn.
func (i *issuer) currentVerifier() *oidc.IDTokenVerifier {
	i.mu.Lock()
	defer i.mu.Unlock()
	if i.config.Now().Before(i.nextDiscovery) {
		return i.verifier
	}
	if i.verifier == nil {
		i.adopt(i.discover())
		return i.verifier
	}
	i.nextDiscovery = i.config.Now().Add(time.Minute)
	go func() {
		provider, err := i.discover()
		i.mu.Lock()
		defer i.mu.Unlock()
		i.adopt(provider, err)
	}()
	return i.verifier
}

func (i *issuer) discover() (*oidc.Provider, error) {
	return oidc.NewProvider(oidc.ClientContext(context.Background(), i.client), i.config.Issuer)
}

// adopt takes the outcome of discover. The caller holds the lock.
func (i *issuer) adopt(provider *oidc.Provider, err error) {
	if err != nil {
		i.logger.Warn("cannot reach the OIDC issuer", "error", err)
		i.nextDiscovery = i.config.Now().Add(time.Second)
		return
	}
	i.verifier = provider.Verifier(&oidc.Config{ClientID: i.config.Audience})
	i.nextDiscovery = i.config.Now().Add(rediscoveryInterval)
}

func (i *issuer) identify(ctx context.Context, jwt string) (*caller, error) {
	verifier := i.currentVerifier()
	if verifier == nil {
		return nil, errIssuerUnreachable
	}
	token, err := verifier.Verify(ctx, jwt)
	if err != nil {
		return nil, i.refusal(err)
	}
	var claims map[string]any
	if err := token.Claims(&claims); err != nil {
		return nil, i.refusal(err)
	}
	tenant, _ := claims[i.config.TenantClaim].(string)
	if tenant == "" {
		return nil, Errorf(connect.CodePermissionDenied, "NO_TENANT_CLAIM",
			"the token has no %q claim to name its tenant", i.config.TenantClaim)
	}
	return &caller{
		name:   tokenCallerName(jwt, claims),
		scope:  highestScope(claims[i.config.ScopeClaim]),
		tenant: tenant,
		expiry: token.Expiry,
	}, nil
}

func (i *issuer) refusal(cause error) error {
	// go-oidc wraps no error, so only its text tells an outage from a forgery.
	if strings.HasPrefix(cause.Error(), "failed to verify signature: fetching keys") {
		i.logger.Warn("cannot fetch the OIDC issuer's keys", "error", cause)
		return errIssuerUnreachable
	}
	i.logger.Debug("refused a JWT", "error", cause)
	return errBadToken
}

// tokenCallerName names a token's holder for the audit and the rate limit. A
// token for a machine often has no subject, and such holders must not share a name.
func tokenCallerName(jwt string, claims map[string]any) string {
	if subject, _ := claims["sub"].(string); subject != "" {
		return "jwt:" + subject
	}
	for _, claim := range []string{"client_id", "azp"} {
		if client, _ := claims[claim].(string); client != "" {
			return "jwt-client:" + client
		}
	}
	// The signature is left out, because a holder can respell it and stay valid.
	signed := jwt[:strings.LastIndex(jwt, ".")]
	return fmt.Sprintf("jwt-token:%.8x", sha256.Sum256([]byte(signed)))
}

// highestScope reads a claim that is a list, or words with spaces between.
func highestScope(claim any) Scope {
	var words []string
	switch value := claim.(type) {
	case string:
		words = strings.Fields(value)
	case []any:
		for _, item := range value {
			word, _ := item.(string)
			words = append(words, word)
		}
	}
	highest := ScopeNone
	for _, word := range words {
		if scope := scopeNamed(strings.TrimPrefix(word, "veto:")); scope.includes(highest) {
			highest = scope
		}
	}
	return highest
}
