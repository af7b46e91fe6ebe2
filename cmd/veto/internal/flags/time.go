package flags

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/veto/veto/internal/tupletext"
	"github.com/veto/veto/internal/wire"
)

const day = 24 * time.Hour

// Duration is a flag for a positive duration, which may start with days: 7d, 1d12h.
type Duration time.Duration

var leadingDays = regexp.MustCompile(`^(\d{1,5})d(\d.*)?$`)

// Set implements pflag.Value.
func (d *Duration) Set(text string) error {
	if match := leadingDays.FindStringSubmatch(text); match != nil {
		days, _ := strconv.Atoi(match[1]) // The pattern admits only digits.
		text = fmt.Sprintf("%dh%s", days*24, match[2])
	}
	duration, err := time.ParseDuration(text)
	if err != nil || duration <= 0 {
		return errors.New("give a positive duration with its unit, such as 90s, 72h or 7d")
	}
	*d = Duration(duration)
	return nil
}

func (d *Duration) String() string {
	duration := time.Duration(*d)
	switch {
	case duration == 0:
		return "0"
	case duration%day == 0:
		return fmt.Sprintf("%dd", duration/day)
	}
	return duration.String()
}

// Type implements pflag.Value.
func (*Duration) Type() string { return "duration" }

// Message gives nil for a flag that is not set, which leaves the value to the server's default.
func (d *Duration) Message() *durationpb.Duration {
	if *d == 0 {
		return nil
	}
	return durationpb.New(time.Duration(*d))
}

// Time is a flag for a time. It is zero when the flag is not set.
type Time struct{ time.Time }

// Set implements pflag.Value.
func (t *Time) Set(text string) (err error) {
	t.Time, err = tupletext.ParseTime(text)
	return err
}

func (t *Time) String() string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// Type implements pflag.Value.
func (*Time) Type() string { return "time" }

// Message gives nil for a flag that is not set.
func (t *Time) Message() *timestamppb.Timestamp { return wire.EncodeTime(t.Time) }

// PastTime is a [Time] that may also be given as a duration before now.
type PastTime struct{ Time }

// Set implements pflag.Value.
func (t *PastTime) Set(text string) error {
	var ago Duration
	if err := ago.Set(text); err != nil {
		return t.Time.Set(text)
	}
	t.Time = Time{time.Now().Add(-time.Duration(ago))}
	return nil
}

// Expiry is the flags --for and --until.
type Expiry struct {
	length Duration
	until  Time
}

// Register adds the flags to cmd.
func (e *Expiry) Register(cmd *cobra.Command) {
	cmd.Flags().Var(&e.length, "for", "expire after this long, such as 72h or 7d")
	cmd.Flags().Var(&e.until, "until", `expire at this time, such as 2030-01-31 or "2030-01-31 09:00" (UTC)`)
}

// After returns the expiry of something that begins at start, or nil if neither flag is set. A zero start is now.
func (e *Expiry) After(start time.Time) (*timestamppb.Timestamp, error) {
	hasLength, hasUntil := e.length != 0, !e.until.IsZero()
	switch {
	case hasLength && hasUntil:
		return nil, errors.New("give --for or --until, not both")
	case hasUntil && e.until.Before(time.Now()):
		return nil, fmt.Errorf("--until %s is in the past", &e.until)
	case !hasLength:
		return e.until.Message(), nil
	}
	if start.IsZero() {
		start = time.Now().Truncate(time.Millisecond)
	}
	return wire.EncodeTime(start.Add(time.Duration(e.length))), nil
}
