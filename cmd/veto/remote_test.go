package main

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/veto/veto/cmd/veto/internal/exit"
)

func TestClientSpeaksTLS(t *testing.T) {
	lender := httptest.NewTLSServer(nil) // its certificate is valid for 127.0.0.1
	lender.Close()
	secret, err := x509.MarshalPKCS8PrivateKey(lender.TLS.Certificates[0].PrivateKey)
	cert, key := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	if err := errors.Join(err,
		os.WriteFile(cert, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: lender.Certificate().Raw}), 0o600),
		os.WriteFile(key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600),
	); err != nil {
		t.Fatal(err)
	}
	_, address := startServer(t, "--tls-cert", cert, "--tls-key", key)
	for want, flags := range map[string][]string{
		"\ndefault ":               {"--server", address, "--ca-cert", cert},
		"name that with --ca-cert": {"--server", "https://" + address},
	} {
		got, _ := vetoCommand(t, append([]string{"tenant", "list"}, flags...)...).CombinedOutput()
		if !strings.Contains(string(got), want) {
			t.Errorf("%s: got %q, want %q", flags, got, want)
		}
	}
}

func TestWhatIsNotVetoGivesAnErrorAndNoAnswer(t *testing.T) {
	for want, handler := range map[string]http.HandlerFunc{
		"no valid reply from": func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<html>allowed")) },
		"307 Temporary Redirect": func(w http.ResponseWriter, r *http.Request) {
			http.Redirect(w, r, "/login", http.StatusTemporaryRedirect)
		},
	} {
		stranger := httptest.NewServer(handler)
		cmd := vetoCommand(t, "check", "doc:a", "view", "user:b", "--server", stranger.URL)
		got, _ := cmd.CombinedOutput()
		stranger.Close()
		isOneLine := strings.Count(string(got), "\n") == 1
		if cmd.ProcessState.ExitCode() != exit.StatusError || !strings.Contains(string(got), want) || !isOneLine {
			t.Errorf("got %q and %v, want one line with %q", got, cmd.ProcessState, want)
		}
	}
}
