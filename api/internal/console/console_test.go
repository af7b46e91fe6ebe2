package console_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/veto/veto/api/internal/console"
)

func TestFiles(t *testing.T) {
	for _, c := range []struct {
		method, path string
		status       int
		contentType  string
	}{
		{"GET", "/", 200, "text/html"},
		{"HEAD", "/", 200, "text/html"},
		{"GET", "/console/pages/check.js", 200, "text/javascript"},
		{"GET", "/console/base.css", 200, "text/css"},
		{"GET", "/console/icon.svg", 200, "image/svg+xml"},
		{"GET", "/console/", 404, "text/plain"},
		{"GET", "/console/pages", 404, "text/plain"},
		{"GET", "/console/../console.go", 404, "text/plain"},
		{"GET", "/main.js", 404, "text/plain"},
		{"POST", "/", 405, "text/plain"},
	} {
		reply := httptest.NewRecorder()
		console.Handler().ServeHTTP(reply, httptest.NewRequest(c.method, c.path, nil))
		if got := reply.Header().Get("Content-Type"); reply.Code != c.status || !strings.HasPrefix(got, c.contentType) {
			t.Errorf("%s %s: %d %s, want %d %s", c.method, c.path, reply.Code, got, c.status, c.contentType)
		}
		if policy := reply.Header().Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'self';") || strings.Contains(policy, "unsafe") {
			t.Errorf("%s %s: the policy is %q", c.method, c.path, policy)
		}
	}
}

func TestAnUnchangedFileIsNotSentAgain(t *testing.T) {
	first, second := httptest.NewRecorder(), httptest.NewRecorder()
	request := httptest.NewRequest("GET", "/console/main.js", nil)
	console.Handler().ServeHTTP(first, request)
	request.Header.Set("If-None-Match", first.Header().Get("ETag"))
	console.Handler().ServeHTTP(second, request)
	if second.Code != http.StatusNotModified {
		t.Errorf("status %d, want 304", second.Code)
	}
}
