package compare

import (
	"context"
	"slices"
	"strings"
)

// tally counts rows, and keeps the first ones.
type tally struct {
	options       Options
	memory        *account
	gained, lost  int
	gains, losses []Row
}

func (t *tally) keepsGains() bool { return len(t.gains) < t.options.MaxRows }

// keepsLosses looks at the gains too, since they come first in the result.
func (t *tally) keepsLosses() bool {
	return !t.options.FirstGain && len(t.gains)+len(t.losses) < t.options.MaxRows
}

func (t *tally) keeps(row Row) bool {
	if row.Gained {
		return t.keepsGains()
	}
	return t.keepsLosses()
}

// add takes all the rows of one subject.
func (t *tally) add(ctx context.Context, rows []Row) error {
	// Sorting is costly, and is needed only while one of these rows may be kept.
	if slices.ContainsFunc(rows, t.keeps) {
		slices.SortFunc(rows, compareRows)
	}
	keptBefore := len(t.gains) + len(t.losses)
	for _, row := range rows {
		switch {
		case row.Gained:
			t.gained++
			if t.keepsGains() {
				t.gains = append(t.gains, row)
			}
		case !t.options.FirstGain:
			t.lost++
			if t.keepsLosses() {
				t.losses = append(t.losses, row)
			}
		}
	}
	return t.memory.charge(ctx, 2*rowBytes*(len(t.gains)+len(t.losses)-keptBefore))
}

func (t *tally) result() Result {
	slices.SortFunc(t.gains, compareRows)
	slices.SortFunc(t.losses, compareRows)
	room := max(0, t.options.MaxRows-len(t.gains))
	rows := append(t.gains, t.losses[:min(room, len(t.losses))]...)
	return Result{Gained: t.gained, Lost: t.lost, Rows: rows}
}

func compareRows(a, b Row) int {
	if order := strings.Compare(a.Subject, b.Subject); order != 0 {
		return order
	}
	if order := strings.Compare(a.Resource, b.Resource); order != 0 {
		return order
	}
	return strings.Compare(a.Permission, b.Permission)
}
