package server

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
