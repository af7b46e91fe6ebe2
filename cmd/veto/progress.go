package main

import (
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
)

// progress counts tuples on a bar, which shows only on a terminal and clears itself.
type progress struct {
	bar     *progressbar.ProgressBar
	pending int
}

// newProgress takes a total of -1 for an unknown one.
func newProgress(cmd *cobra.Command, doing string, total int, wanted bool) *progress {
	if !wanted || total == 0 || !isTerminal(cmd.ErrOrStderr()) {
		return new(progress)
	}
	return &progress{bar: progressbar.NewOptions(total, progressbar.OptionSetWriter(cmd.ErrOrStderr()), progressbar.OptionSetDescription(doing),
		progressbar.OptionShowCount(), progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish())}
}

func (p *progress) add(count int) {
	if p.pending += count; p.bar != nil && p.pending >= 1000 {
		_ = p.bar.Add(p.pending)
		p.pending = 0
	}
}

func (p *progress) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
