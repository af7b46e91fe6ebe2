package remote

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/cmd/veto/internal/flags"
)

// DefaultAddress is where a server listens, and a client looks for it, unless told otherwise.
const DefaultAddress = "127.0.0.1:8650"

// Flags say which server to call, and as whom.
type Flags struct {
	Address    string
	tenant     string
	key        string
	labels     string
	timeout    flags.Duration
	caCert     string
	clientCert string
	clientKey  string
}

// Register adds the flags to root and every command beneath it.
func (f *Flags) Register(root *cobra.Command) {
	f.timeout = flags.Duration(time.Minute)
	set := root.PersistentFlags()
	set.StringVar(&f.Address, "server", DefaultAddress, "the server, as a URL or host:port")
	set.StringVar(&f.tenant, "tenant", "", `the tenant (default: the key's own, else "default")`)
	set.StringVar(&f.key, "key", "", "an API key, the admin key or a JWT")
	set.StringVar(&f.labels, "audit-labels", "", "keep these `key=value,…` pairs in the audit of changes and checks")
	set.Var(&f.timeout, "timeout", "how long to wait for each reply of the server")
	set.StringVar(&f.caCert, "ca-cert", "", "trust the certificates in this PEM `file` for an https server")
	set.StringVar(&f.clientCert, "client-cert", "", "present the certificate in this PEM `file` to the server")
	set.StringVar(&f.clientKey, "client-key", "", "the PEM `file` with the private key of --client-cert")
}

func (f *Flags) url() (string, error) {
	address := strings.TrimSpace(f.Address)
	if strings.HasPrefix(address, ":") {
		address = "127.0.0.1" + address
	}
	if !strings.Contains(address, "://") {
		address = f.defaultScheme() + "://" + address
	}
	parsed, err := url.Parse(address)
	if err != nil || parsed.Host == "" || parsed.User != nil || (parsed.Scheme != "http" && parsed.Scheme != "https") {
		return "", errors.New("--server must be host:port, or an http or https URL without a password")
	}
	return strings.TrimRight(address, "/"), nil
}

func (f *Flags) defaultScheme() string {
	if f.caCert != "" || f.clientCert != "" {
		return "https"
	}
	return "http"
}

func (f *Flags) tlsConfig() (*tls.Config, error) {
	config := new(tls.Config)
	if f.caCert != "" {
		pem, err := os.ReadFile(f.caCert)
		if err != nil {
			return nil, fmt.Errorf("--ca-cert: %w", err)
		}
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("--ca-cert: %s holds no PEM certificate", f.caCert)
		}
	}
	if f.clientCert != "" || f.clientKey != "" {
		pair, err := tls.LoadX509KeyPair(f.clientCert, f.clientKey)
		if err != nil {
			return nil, fmt.Errorf("--client-cert and --client-key: %w", err)
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}
