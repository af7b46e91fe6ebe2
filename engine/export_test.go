package engine

// HoldLoads keeps every index from loading until release is called.
func (e *Engine) HoldLoads() (release func()) {
	e.loadTurn <- struct{}{}
	return func() { <-e.loadTurn }
}
