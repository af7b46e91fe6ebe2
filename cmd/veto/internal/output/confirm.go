package output

import (
	"bufio"
	"errors"
	"fmt"
	"strings"

	"github.com/veto/veto/cmd/veto/internal/exit"
)

// CanAsk reports whether a person is there to read a question and answer it.
func (p *Printer) CanAsk() bool { return p.stdinIsTerminal && p.stderrIsTerminal }

// Confirm asks a person at a terminal, and returns an [exit.Refusal] unless they agree. A script is not asked.
func (p *Printer) Confirm(question string) error {
	if !p.CanAsk() {
		return nil
	}
	if err := p.Flush(); err != nil {
		return err
	}
	fmt.Fprintf(p.stderr, "%s [y/N] ", Printable(question))
	answer, _ := bufio.NewReader(p.stdin).ReadString('\n') // No answer is a no.
	switch strings.ToLower(strings.TrimSpace(answer)) {
	case "y", "yes":
		return nil
	}
	return exit.Refusal{Cause: errors.New("nothing was changed")}
}
