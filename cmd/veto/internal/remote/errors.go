package remote

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"connectrpc.com/connect"

	"github.com/veto/veto/api/client"
	"github.com/veto/veto/cmd/veto/internal/exit"
)

// refusals are the reasons with which the server says "no" to a well-formed write.
var refusals = []string{"ACTOR_NOT_ALLOWED", "NEW_ACCESS", "RULE_VIOLATED"}

// nextSteps are added to the server's message, which cannot know the command line.
var nextSteps = map[string]string{
	"NO_SCHEMA":      ", with `veto schema write FILE`",
	"UNKNOWN_PRESET": "; a single level is written CAPABILITY.LEVEL",
}

// MarkRefusal makes an [exit.Refusal] of an error with which the server says "no", and leaves any other as it is.
func MarkRefusal(err error) error {
	if slices.Contains(refusals, client.Reason(err)) {
		return exit.Refusal{Cause: err}
	}
	return err
}

// Describe words an error for the user, with the next step where one is known.
func (f *Flags) Describe(err error) string {
	failure, ok := errors.AsType[*connect.Error](err)
	if !ok {
		return err.Error()
	}
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case failure.Code() == connect.CodeUnauthenticated && f.key == "":
		return err.Error() + "; pass --key or set VETO_KEY"
	case connect.IsWireError(err):
		return err.Error() + nextSteps[client.Reason(err)]
	case network != nil && network.Op == "dial":
		return fmt.Sprintf("cannot reach a server at %s (%v); start one with `veto serve`, or pass --server",
			f.Address, network.Err)
	case errors.As(err, new(x509.UnknownAuthorityError)):
		return fmt.Sprintf("the certificate of %s is signed by an unknown authority; name that with --ca-cert", f.Address)
	case strings.Contains(failure.Message(), "invalid UTF-8"):
		return "an argument is not valid UTF-8"
	case failure.Code() == connect.CodeDeadlineExceeded:
		return fmt.Sprintf("no reply from %s within --timeout %s", f.Address, time.Duration(f.timeout))
	case strings.Contains(failure.Message(), "400 Bad Request") && !strings.HasPrefix(f.Address, "https:"):
		return fmt.Sprintf("no valid reply from %s: if it uses TLS, pass --server https://…", f.Address)
	}
	return fmt.Sprintf("no valid reply from %s: %v", f.Address, err)
}
