package output

import (
	"time"

	"github.com/schollz/progressbar/v3"
)

// UnknownTotal is the total of a [Progress] whose end is not known.
const UnknownTotal = -1

// progressStep is how many tuples are counted before the bar is told, since telling it is slow.
const progressStep = 1000

// Progress counts tuples on a bar, which shows only on a terminal and clears itself. The zero value shows nothing.
type Progress struct {
	bar     *progressbar.ProgressBar
	pending int
}

// Progress starts a bar with a label such as "sending".
func (p *Printer) Progress(label string, total int) *Progress {
	if total == 0 || !p.stderrIsTerminal {
		return new(Progress)
	}
	bar := progressbar.NewOptions(total,
		progressbar.OptionSetWriter(p.stderr),
		progressbar.OptionSetDescription(label),
		progressbar.OptionShowCount(),
		progressbar.OptionThrottle(100*time.Millisecond),
		progressbar.OptionClearOnFinish(),
	)
	return &Progress{bar: bar}
}

// Add counts more tuples.
func (p *Progress) Add(count int) {
	p.pending += count
	if p.bar != nil && p.pending >= progressStep {
		_ = p.bar.Add(p.pending) // A bar that cannot be drawn is no reason to stop.
		p.pending = 0
	}
}

// End clears the bar. It may be called more than once.
func (p *Progress) End() {
	if p.bar != nil {
		_ = p.bar.Finish()
	}
}
