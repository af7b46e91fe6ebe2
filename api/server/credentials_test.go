package server_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/api/vetov1"
	rpc "github.com/veto/veto/api/vetov1/vetov1connect"
)

func newPrivateKey(t *testing.T) *ecdsa.PrivateKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	return key
}

// An issuer is an OpenID Connect provider that publishes one key.
type issuer struct {
	t         *testing.T
	url       string
	published atomic.Pointer[jose.JSONWebKey]
	// Requests wait while stall is locked. The key set fails while keysDown is set.
	stall    sync.Mutex
	keysDown atomic.Bool
	// skipped is how far the clock of the server's discovery is ahead.
	skipped atomic.Int64
}

func (i *issuer) now() time.Time { return time.Now().Add(time.Duration(i.skipped.Load())) }

// trustingAnIssuer returns the admin key of a server that takes a new issuer's tokens.
func trustingAnIssuer(t *testing.T) (client, *issuer) {
	i := &issuer{t: t}
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		i.stall.Lock()
		defer i.stall.Unlock()
		if r.URL.Path == "/keys" && i.keysDown.Load() {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		// One document serves for discovery and as the key set.
		_ = json.NewEncoder(w).Encode(map[string]any{
			"issuer": "http://" + r.Host, "jwks_uri": "http://" + r.Host + "/keys",
			"id_token_signing_alg_values_supported": []string{"ES256"}, "keys": []any{i.published.Load().Public()},
		})
	}))
	t.Cleanup(web.Close)
	i.url = web.URL
	config := server.Config{AdminKey: adminKey, OIDCIssuer: i.url, OIDCAudience: "veto"}
	c := serveTuned(t, newEngine(t), config, server.Tuning{IssuerTimeout: time.Hour, IssuerClock: i.now})
	c.seed("user:ann")
	c.ok("AdminService/CreateTenant", `{"name": "rival"}`)
	return c, i
}

func (i *issuer) publish(id string) *jose.JSONWebKey {
	key := &jose.JSONWebKey{Key: newPrivateKey(i.t), KeyID: id}
	i.published.Store(key)
	return key
}

type claims = map[string]any

// sign gives another token each time, so that none is answered from the server's memory.
func (i *issuer) sign(key *jose.JSONWebKey, changes claims) string {
	all := claims{"iss": i.url, "aud": "veto", "sub": "billing", "exp": time.Now().Add(time.Hour).Unix(), "veto_tenant": "default", "scope": "openid veto:read"}
	maps.Copy(all, changes)
	maps.DeleteFunc(all, func(_ string, value any) bool { return value == nil })
	payload, err := json.Marshal(all)
	must(i.t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	must(i.t, err)
	signed, err := signer.Sign(payload)
	must(i.t, err)
	token, err := signed.CompactSerialize()
	must(i.t, err)
	return token
}

func TestJWT(t *testing.T) {
	t.Parallel()
	c, issuer := trustingAnIssuer(t)
	first, sign := issuer.publish("1"), issuer.sign

	good := c.as(sign(first, nil))
	good.ok("AdminService/WhoAmI", `{}`).has("caller", "jwt:billing", "tenant", "default", "scope", "SCOPE_READ")
	good.call("TupleService/WriteTuples", `{}`).fails("permission_denied", "SCOPE_TOO_SMALL")
	good.in("rival").check().fails("permission_denied", "OTHER_TENANT")
	c.as(sign(first, claims{"veto_tenant": "rival", "scope": []string{"admin", "server"}})).ok("AdminService/WhoAmI", `{}`).
		has("tenant", "rival", "scope", "SCOPE_ADMIN", "allTenants", "")
	c.as(sign(first, claims{"veto_tenant": nil})).check().fails("permission_denied", "NO_TENANT_CLAIM")
	c.as(sign(first, claims{"scope": nil})).check().fails("permission_denied", "SCOPE_TOO_SMALL")

	callerOf := func(changes claims) string {
		return c.as(sign(first, changes)).ok("AdminService/WhoAmI", `{}`).at("caller")
	}
	if got := callerOf(claims{"sub": nil, "client_id": "payroll"}); got != "jwt-client:payroll" {
		t.Errorf("a token with a client and no subject is called %q", got)
	}
	if one, other := callerOf(claims{"sub": nil, "jti": "1"}), callerOf(claims{"sub": nil, "jti": "2"}); one == other {
		t.Errorf("two tokens without a subject are both called %q", one)
	}

	for name, token := range map[string]string{
		"expired":          sign(first, claims{"exp": time.Now().Add(-time.Second).Unix()}),
		"without expiry":   sign(first, claims{"exp": nil}),
		"not yet valid":    sign(first, claims{"nbf": time.Now().Add(30 * time.Minute).Unix()}),
		"another audience": sign(first, claims{"aud": "payroll"}),
		"another issuer":   sign(first, claims{"iss": issuer.url + "/other"}),
		"another key":      sign(&jose.JSONWebKey{Key: newPrivateKey(t), KeyID: "1"}, nil),
		"unsigned":         fmt.Sprintf("%s.%s.", base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)), strings.Split(sign(first, nil), ".")[1]),
	} {
		if r := c.as(token).check(); r.at("code") != "unauthenticated" {
			t.Errorf("%s: %s", name, r.body)
		}
	}

	second := issuer.publish("2")
	eventually(t, "the new key counts and the old does not", func() bool {
		return c.as(sign(second, nil)).check().at("allowed") == "true" && c.as(sign(first, nil)).check().at("code") == "unauthenticated"
	})
}

func TestAnIssuersOutage(t *testing.T) {
	t.Parallel()
	c, issuer := trustingAnIssuer(t)
	key := issuer.publish("1")
	check := func() reply { return c.as(issuer.sign(key, nil)).check() }
	issuer.keysDown.Store(true)
	check().fails("unavailable", "ISSUER_UNREACHABLE")
	issuer.keysDown.Store(false)
	eventually(t, "the issuer's keys are fetched", func() bool { return check().at("allowed") == "true" })
	// An unknown key makes the verifier fetch again. Once a fetch has begun anew, the first is in its cache.
	issuer.keysDown.Store(true)
	stranger := &jose.JSONWebKey{Key: newPrivateKey(t), KeyID: "2"}
	eventually(t, "the keys are cached", func() bool { return c.as(issuer.sign(stranger, nil)).check().at("code") == "unavailable" })
	issuer.keysDown.Store(false)

	issuer.stall.Lock()
	issuer.skipped.Add(int64(time.Hour))
	check().has("allowed", "true")
	issuer.publish("2")
	issuer.stall.Unlock()
	eventually(t, "the withdrawn key is refused", func() bool { return check().at("code") == "unauthenticated" })
}

// selfSigned writes a certificate that is its own authority, and its key, into one PEM file.
func selfSigned(t *testing.T) (tls.Certificate, string) {
	key := newPrivateKey(t)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	must(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, err)
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	path := filepath.Join(t.TempDir(), "pair.pem")
	must(t, os.WriteFile(path, text, 0o600))
	pair, err := tls.X509KeyPair(text, text)
	must(t, err)
	return pair, path
}

func TestTLS(t *testing.T) {
	t.Parallel()
	own, ownFile := selfSigned(t)
	friend, friendFile := selfSigned(t)
	stranger, _ := selfSigned(t)
	roots := x509.NewCertPool()
	roots.AddCert(own.Leaf)
	showing := func(certificates ...tls.Certificate) credentials.TransportCredentials {
		return credentials.NewTLS(&tls.Config{RootCAs: roots, Certificates: certificates})
	}
	eng := newEngine(t)
	oneWay := serve(t, eng, server.Config{TLSCert: ownFile, TLSKey: ownFile}).address
	mutual := serve(t, eng, server.Config{TLSCert: ownFile, TLSKey: ownFile, TLSClientCA: friendFile}).address
	for name, test := range map[string]struct {
		address   string
		transport credentials.TransportCredentials
		works     bool
	}{
		"TLS":                   {oneWay, showing(), true},
		"plain text":            {oneWay, insecure.NewCredentials(), false},
		"a trusted certificate": {mutual, showing(friend), true},
		"another certificate":   {mutual, showing(stranger), false},
		"no certificate":        {mutual, showing(), false},
	} {
		conn, err := grpc.NewClient(test.address, grpc.WithTransportCredentials(test.transport))
		must(t, err)
		if err := conn.Invoke(t.Context(), rpc.AdminServiceWhoAmIProcedure, &vetov1.WhoAmIRequest{}, new(vetov1.WhoAmIResponse)); (err == nil) != test.works {
			t.Errorf("%s: %v", name, err)
		}
		conn.Close()
	}
}
