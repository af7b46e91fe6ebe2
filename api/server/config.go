package server

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/api/internal/decisionlog"
	"github.com/veto/veto/api/internal/gate"
)

// Config holds a server's settings. The zero value serves on loopback with no keys.
type Config struct {
	// Listen is host:port, 127.0.0.1:8650 by default. Without AdminKey the host must be loopback.
	Listen string
	// GRPCListen, if set, is a second address that serves the APIs over plain gRPC only,
	// which is faster. It has the same TLS, keys and limits.
	GRPCListen string
	// MetricsListen, if set, is a second address that serves /metrics with no key.
	MetricsListen string
	// AdminKey may do anything. Once it is set, every call needs a key or a token.
	AdminKey string
	// TLSCert and TLSKey name PEM files. With TLSClientCA, every connection
	// must also show a certificate that this authority signed.
	TLSCert, TLSKey, TLSClientCA string
	// OIDCIssuer is the URL of an issuer whose JWTs for OIDCAudience count as keys.
	OIDCIssuer, OIDCAudience string
	// The claims that give a JWT's tenant and scope: "veto_tenant" and "scope" by default.
	OIDCTenantClaim, OIDCScopeClaim string
	// TrustedProxies lists the addresses and CIDR ranges whose X-Forwarded-For is believed.
	TrustedProxies []string
	// RateLimit is how many calls a second each key may make. Zero is no limit.
	RateLimit float64
	// MaxConcurrent is how many calls may run or wait, and apart from those how
	// many streams may be open. Zero means 1,024.
	MaxConcurrent int
	// RequestTimeout bounds a read that brings no deadline of its own. Zero means 10s.
	// A write gets as long, and at least 30s.
	RequestTimeout time.Duration
	// DecisionLog is "off" (or empty), "denied" or "all".
	DecisionLog string
	// DecisionRetention is how long logged decisions are kept. Zero means 30 days.
	DecisionRetention time.Duration
	// Pprof serves /debug/pprof/ to the admin key.
	Pprof bool
	// Version is what WhoAmI reports.
	Version string
	// Logger is told of unexpected errors, and never of secrets. Nil is silent.
	Logger *slog.Logger
}

// settings is a Config that has been validated, with its defaults filled in and its files read.
type settings struct {
	Config
	proxies []netip.Prefix
	tls     *tls.Config

	// Users cannot set the rest, but tests do.

	// senderTimeout is how long a caller may take over a request, or over one message of a stream.
	senderTimeout time.Duration
	// readerTimeout is how long a caller may take to read a reply, or one message of a stream.
	readerTimeout  time.Duration
	maxConnections int
	issuerTimeout  time.Duration
	issuerClock    func() time.Time
}

func (c Config) check() (settings, error) {
	c = c.withDefaults()
	if err := c.validate(); err != nil {
		return settings{}, err
	}
	s := settings{
		Config:         c,
		senderTimeout:  time.Minute,
		readerTimeout:  30 * time.Second,
		maxConnections: max(8192, 8*c.MaxConcurrent),
		issuerTimeout:  5 * time.Second,
		issuerClock:    time.Now,
	}
	for _, proxy := range c.TrustedProxies {
		prefix, err := parseProxy(proxy)
		if err != nil {
			return settings{}, fmt.Errorf("--trusted-proxies: %q is neither an address nor a CIDR range", proxy)
		}
		s.proxies = append(s.proxies, prefix)
	}
	var err error
	if c.TLSCert != "" {
		s.tls, err = c.loadTLS()
	}
	return s, err
}

// maxStreamsPerConnection lets one connection reach the cap on calls, and so be refused instead of left to queue.
func (s *settings) maxStreamsPerConnection() int { return max(256, 2*s.MaxConcurrent) }

func (c Config) withDefaults() Config {
	c.Listen = cmp.Or(c.Listen, "127.0.0.1:8650")
	c.OIDCTenantClaim = cmp.Or(c.OIDCTenantClaim, "veto_tenant")
	c.OIDCScopeClaim = cmp.Or(c.OIDCScopeClaim, "scope")
	c.MaxConcurrent = cmp.Or(c.MaxConcurrent, 1024)
	c.RequestTimeout = cmp.Or(c.RequestTimeout, 10*time.Second)
	c.DecisionLog = cmp.Or(c.DecisionLog, decisionlog.Off)
	c.Logger = cmp.Or(c.Logger, slog.New(slog.DiscardHandler))
	return c
}

func (c Config) validate() error {
	switch {
	case c.AdminKey != strings.TrimSpace(c.AdminKey):
		return errors.New("--admin-key starts or ends with white space, which no header can carry")
	case (c.OIDCIssuer == "") != (c.OIDCAudience == ""):
		return errors.New("--oidc-issuer and --oidc-audience go together")
	case c.OIDCIssuer != "" && c.AdminKey == "":
		return errors.New("--oidc-issuer needs --admin-key: without it no caller is asked for a token")
	case (c.TLSCert == "") != (c.TLSKey == ""), c.TLSClientCA != "" && c.TLSCert == "":
		return errors.New("TLS needs both --tls-cert and --tls-key")
	case c.RateLimit < 0, math.IsNaN(c.RateLimit), c.MaxConcurrent < 0, c.RequestTimeout < 0, c.DecisionRetention < 0:
		return errors.New(
			"--rate-limit, --max-concurrent, --request-timeout and --decision-retention cannot be negative")
	case !slices.Contains([]string{decisionlog.Off, decisionlog.Denied, decisionlog.All}, c.DecisionLog):
		return fmt.Errorf("--decision-log is %q: use off, denied or all", c.DecisionLog)
	}
	return nil
}

// parseProxy takes a CIDR range, or an address as the range of just itself.
func parseProxy(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	return netip.ParsePrefix(text)
}

func (s settings) gateConfig() gate.Config {
	return gate.Config{
		AdminKey: s.AdminKey,
		OIDC: gate.OIDCConfig{
			Issuer:      s.OIDCIssuer,
			Audience:    s.OIDCAudience,
			TenantClaim: s.OIDCTenantClaim,
			ScopeClaim:  s.OIDCScopeClaim,
			Timeout:     s.issuerTimeout,
			Now:         s.issuerClock,
		},
		TrustedProxies: s.proxies,
		RateLimit:      s.RateLimit,
		MaxConcurrent:  s.MaxConcurrent,
		RequestTimeout: s.RequestTimeout,
		DecisionLog:    decisionlog.Config{Mode: s.DecisionLog, Retention: s.DecisionRetention, Logger: s.Logger},
		Version:        s.Version,
		Logger:         s.Logger,
	}
}

func (c Config) loadTLS() (*tls.Config, error) {
	pair, err := tls.LoadX509KeyPair(c.TLSCert, c.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	config := &tls.Config{Certificates: []tls.Certificate{pair}}
	if c.TLSClientCA == "" {
		return config, nil
	}
	authorities, err := os.ReadFile(c.TLSClientCA)
	if err != nil {
		return nil, fmt.Errorf("--tls-client-ca: %w", err)
	}
	config.ClientAuth = tls.RequireAndVerifyClientCert
	config.ClientCAs = x509.NewCertPool()
	if !config.ClientCAs.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("--tls-client-ca: %s holds no PEM certificate", c.TLSClientCA)
	}
	return config, nil
}
