package server

import "time"

// WaitForIssuerForEver takes the timeout off calls to the OIDC issuer. It must precede the first.
func (s *Server) WaitForIssuerForEver() { s.auth.issuer.client.Timeout = 0 }

// AgeIssuer makes the next new token ask the OIDC issuer again, as it would after some minutes.
func (s *Server) AgeIssuer() {
	s.auth.issuer.mu.Lock()
	defer s.auth.issuer.mu.Unlock()
	s.auth.issuer.discovery = time.Time{}
}

// HoldSearches takes every turn, as slow lookups would, until release is called.
func (s *Server) HoldSearches() (release func()) {
	for range cap(s.searches) {
		s.searches <- struct{}{}
	}
	return func() {
		for range cap(s.searches) {
			<-s.searches
		}
	}
}
