package main

import (
	"bufio"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/tuple/tuplefile"
)

const day = 24 * time.Hour

// span is a flag for a positive duration, which may start with days: 7d, 1d12h.
type span time.Duration

var leadingDays = regexp.MustCompile(`^(\d{1,5})d(\d.*)?$`)

func (s *span) Set(text string) error {
	if match := leadingDays.FindStringSubmatch(text); match != nil {
		days, _ := strconv.Atoi(match[1])
		text = fmt.Sprintf("%dh%s", days*24, match[2])
	}
	duration, err := time.ParseDuration(text)
	if err != nil || duration <= 0 {
		return errors.New("give a positive duration with its unit, such as 90s, 72h or 7d")
	}
	*s = span(duration)
	return nil
}

func (s *span) String() string {
	switch duration := time.Duration(*s); {
	case duration == 0:
		return "0"
	case duration%day == 0:
		return fmt.Sprintf("%dd", duration/day)
	default:
		return duration.String()
	}
}

func (*span) Type() string { return "duration" }

// instant is a flag for a time. With ago set it also takes a duration before now.
type instant struct {
	time.Time
	ago bool
}

func (i *instant) Set(text string) (err error) {
	if before := new(span); i.ago && before.Set(text) == nil {
		i.Time = time.Now().Add(-time.Duration(*before))
		return nil
	}
	i.Time, err = tuplefile.ParseTime(text)
	return err
}

func (i *instant) String() string {
	if i.IsZero() {
		return ""
	}
	return i.UTC().Format(time.RFC3339)
}

func (*instant) Type() string { return "time" }

// expiry is the pair of flags --for and --until.
type expiry struct {
	length span
	until  instant
}

func (e *expiry) register(cmd *cobra.Command) {
	cmd.Flags().Var(&e.length, "for", "expire after this long, such as 72h or 7d")
	cmd.Flags().Var(&e.until, "until", "expire at this time, such as 2030-01-31 or \"2030-01-31 09:00\" (UTC)")
}

// after returns the zero time if neither flag is set. A zero start is now.
func (e *expiry) after(start time.Time) (time.Time, error) {
	switch {
	case e.length != 0 && !e.until.IsZero():
		return time.Time{}, errors.New("give --for or --until, not both")
	case e.length == 0 && !e.until.IsZero() && e.until.Before(time.Now()):
		return time.Time{}, fmt.Errorf("--until %s is in the past", &e.until)
	case e.length == 0:
		return e.until.Time, nil
	case start.IsZero():
		start = time.Now().Truncate(time.Millisecond)
	}
	return start.Add(time.Duration(e.length)), nil
}

// optional gives nil for a flag that was not set.
func optional(cmd *cobra.Command, name string) *string {
	if value := flagValue(cmd, name); value != "" {
		return &value
	}
	return nil
}

func addFilterFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.String("resource-type", "", "only tuples on resources of this `type`")
	flags.String("resource", "", "only tuples on this `type:id`")
	flags.String("relation", "", "only tuples of this `relation`")
	flags.String("subject-type", "", "only tuples with subjects of this `type`")
	flags.String("subject", "", "only tuples with this `subject`")
	flags.String("object", "", "only tuples with this `type:id` as resource or subject")
}

// filterOf gives nil if no filter flag is set.
func filterOf(cmd *cobra.Command) *vetov1.Filter {
	filter := &vetov1.Filter{
		ResourceType: optional(cmd, "resource-type"), Resource: optional(cmd, "resource"), Relation: optional(cmd, "relation"),
		SubjectType: optional(cmd, "subject-type"), Subject: optional(cmd, "subject"), Object: optional(cmd, "object"),
	}
	if filter.String() == "" {
		return nil
	}
	return filter
}

func addConsistencyFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.String("at-least-as-fresh", "", "see a revision no older than this `zookie`")
	flags.String("at-exact-snapshot", "", "see exactly the revision of this `zookie`")
	flags.Bool("fully-consistent", false, "see every write that any server has acknowledged")
	cmd.MarkFlagsMutuallyExclusive("at-least-as-fresh", "at-exact-snapshot", "fully-consistent")
}

func consistencyOf(cmd *cobra.Command) *vetov1.Consistency {
	fresh, exact := flagValue(cmd, "at-least-as-fresh"), flagValue(cmd, "at-exact-snapshot")
	switch {
	case exact != "":
		return &vetov1.Consistency{Requirement: &vetov1.Consistency_AtExactSnapshot{AtExactSnapshot: exact}}
	case flagValue(cmd, "fully-consistent") == "true":
		return fullyConsistent
	case fresh != "":
		return &vetov1.Consistency{Requirement: &vetov1.Consistency_AtLeastAsFresh{AtLeastAsFresh: fresh}}
	}
	return nil
}

var fullyConsistent = &vetov1.Consistency{Requirement: &vetov1.Consistency_FullyConsistent{FullyConsistent: true}}

func addReasonFlag(cmd *cobra.Command) { cmd.Flags().String("reason", "", "why, for the audit") }

func addYesFlag(cmd *cobra.Command) {
	cmd.Flags().BoolP("yes", "y", false, "do not ask on a terminal")
}

// confirm asks a person at a terminal. A script is not asked.
func confirm(cmd *cobra.Command, question string) error {
	if flagValue(cmd, "yes") == "true" || !isTerminal(cmd.InOrStdin()) || !isTerminal(cmd.ErrOrStderr()) {
		return nil
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "%s [y/N] ", printable(question))
	answer, _ := bufio.NewReader(cmd.InOrStdin()).ReadString('\n')
	if answer = strings.ToLower(strings.TrimSpace(answer)); answer != "y" && answer != "yes" {
		return refusal{errors.New("nothing was changed")}
	}
	return nil
}
