package tuplefile

import (
	"fmt"
	"time"

	"github.com/veto/veto/internal/tupletext"
)

// dateOrder is what the dates of one column show about the order of day and month.
type dateOrder struct {
	name string
	// dayFirst and monthFirst are the first date that shows each order.
	dayFirst, monthFirst *shownDate
	// wasNeeded is set once a date has been read by the order that another showed.
	wasNeeded bool
}

type shownDate struct {
	text string
	at   place
}

// dateOrders has an order for each of a tuple's two times.
type dateOrders struct{ start, expiry dateOrder }

// parseTimes completes a row whose times are still text.
func (f *File) parseTimes(r *row) error {
	if r.StartsAt == "" && r.ExpiresAt == "" {
		return nil
	}
	startName, expiryName := startsAt.String(), expiresAt.String()
	if r.isText {
		startName, expiryName = "start", "expiration"
	}
	_, startNeedsOrder := tupletext.OrderOf(r.StartsAt)
	_, expiryNeedsOrder := tupletext.OrderOf(r.ExpiresAt)
	orders := &dateOrders{}
	if startNeedsOrder || expiryNeedsOrder {
		orders = f.findDateOrders(startName, expiryName)
	}
	var err error
	if r.StartsAt != "" {
		if r.Tuple.StartsAt, err = orders.start.parse(r.StartsAt, tupletext.ParseStart); err != nil {
			return fmt.Errorf("%s: %w", startName, err)
		}
	}
	if r.ExpiresAt != "" {
		if r.Tuple.ExpiresAt, err = orders.expiry.parse(r.ExpiresAt, tupletext.ParseExpiry); err != nil {
			return fmt.Errorf("%s: %w", expiryName, err)
		}
	}
	r.StartsAt, r.ExpiresAt = "", ""
	if err := r.Tuple.Validate(); err != nil {
		return err
	}
	r.Tuple = r.Tuple.Canonical()
	return nil
}

// findDateOrders reads the whole file once, since the date that shows the order may be the last.
func (f *File) findDateOrders(startName, expiryName string) *dateOrders {
	if f.dateOrders != nil {
		return f.dateOrders
	}
	f.dateOrders = &dateOrders{start: dateOrder{name: startName}, expiry: dateOrder{name: expiryName}}
	// A fault that ends this reading also ends the one that called it.
	_ = f.rows(func(r row) bool {
		f.dateOrders.start.observe(r.StartsAt, r.at)
		f.dateOrders.expiry.observe(r.ExpiresAt, r.at)
		return true
	})
	return f.dateOrders
}

func (o *dateOrder) observe(text string, at place) {
	shown, _ := tupletext.OrderOf(text)
	if shown == tupletext.DayFirst && o.dayFirst == nil {
		o.dayFirst = &shownDate{text: text, at: at}
	}
	if shown == tupletext.MonthFirst && o.monthFirst == nil {
		o.monthFirst = &shownDate{text: text, at: at}
	}
}

func (o *dateOrder) parse(text string, parse func(string, tupletext.Order) (time.Time, error)) (time.Time, error) {
	shown, needsOrder := tupletext.OrderOf(text)
	order := tupletext.UnknownOrder
	switch {
	case !needsOrder:
	case o.dayFirst != nil && o.monthFirst != nil:
		return time.Time{}, fmt.Errorf(
			"the dates come in both orders, as %q on line %d and %q on line %d show: write them as YYYY-MM-DD",
			o.dayFirst.text, o.dayFirst.at.line, o.monthFirst.text, o.monthFirst.at.line)
	case o.dayFirst != nil:
		order = tupletext.DayFirst
	case o.monthFirst != nil:
		order = tupletext.MonthFirst
	}
	if order != tupletext.UnknownOrder && shown == tupletext.UnknownOrder {
		o.wasNeeded = true
	}
	return parse(text, order)
}

func (o *dateOrders) notes() []string {
	var notes []string
	for _, order := range []dateOrder{o.start, o.expiry} {
		if !order.wasNeeded {
			continue
		}
		example, first := order.dayFirst, "day"
		if example == nil {
			example, first = order.monthFirst, "month"
		}
		notes = append(notes, fmt.Sprintf("%s: every %s is read with its %s first, as %q is",
			example.at, order.name, first, example.text))
	}
	return notes
}
