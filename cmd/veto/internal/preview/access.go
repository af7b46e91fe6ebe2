package preview

import (
	"fmt"

	"github.com/veto/veto/api/vetov1"
	"github.com/veto/veto/cmd/veto/internal/output"
)

// rowsBeforeQuestion keeps the gains, which come first, on the same screen as the question.
const rowsBeforeQuestion = 20

// Print lists gains and losses as a result, and sums them up.
func Print(out *output.Printer, access *vetov1.Access) {
	if access == nil {
		return // The server is of a release that makes no comparison.
	}
	for _, change := range access.Changes {
		sign := output.Red.Paint("-")
		if change.Gained {
			sign = output.Green.Paint("+")
		}
		out.Line(sign, " ", describe(change))
	}
	out.Line(summary(access, len(access.Changes)))
}

// Note is [Print] for standard error, with at most limit rows.
func Note(out *output.Printer, access *vetov1.Access, limit int) {
	if access == nil {
		return
	}
	shown := access.Changes[:min(limit, len(access.Changes))]
	for _, change := range shown {
		out.Notef("  %s", describe(change))
	}
	out.Notef("%s", summary(access, len(shown)))
}

// describe gives a sentence such as "user:ann gains task_data.write on workspace:prod (was read)".
func describe(change *vetov1.AccessChange) string {
	verb, when := "loses", "now"
	level, otherLevel := change.OldLevel, change.NewLevel
	if change.Gained {
		verb, when = "gains", "was"
		level, otherLevel = otherLevel, level
	}
	permission := change.Permission
	if level != "" {
		permission += "." + level
	}
	text := fmt.Sprintf("%s %s %s on %s", change.Subject, verb, permission, change.Resource)
	switch otherLevel {
	case "", level:
	case "none":
		text += " (" + when + " denied)"
	default:
		text += " (" + when + " " + otherLevel + ")"
	}
	if change.StartsAt != nil {
		text += ", from " + output.Time(change.StartsAt)
	}
	if change.Conditional {
		text += ", depending on context"
	}
	return text
}

// summary never says "nobody" of a comparison that was cut short.
func summary(access *vetov1.Access, shown int) string {
	total := int(access.Gained) + int(access.Lost)
	if total == 0 && access.Complete {
		return "nobody gains or loses access"
	}
	text := count(access, access.Gained, "gain", "gains") + " and " + count(access, access.Lost, "loss", "losses")
	if shown < total {
		text += fmt.Sprintf(", of which %d are listed", shown)
	}
	if !access.Complete {
		text += "; the comparison was cut short, so there may be more"
	}
	return text
}

func count(access *vetov1.Access, number uint32, singular, plural string) string {
	noun := plural
	if number == 1 {
		noun = singular
	}
	if !access.Complete {
		return fmt.Sprintf("at least %d %s", number, noun)
	}
	return fmt.Sprintf("%d %s", number, noun)
}
