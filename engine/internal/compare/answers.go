package compare

import (
	"context"
	"strings"
	"time"

	"github.com/veto/veto/engine/internal/eval"
)

// answer is what a check says. A move towards allowed is a gain.
type answer int

const (
	notAllowed answer = iota
	conditional
	allowed
)

// holding is a subject's answers for all levels of a right. A level implies those
// below it, so two counts describe them.
type holding struct {
	// The lowest sure levels are allowed, and the lowest possible ones at least conditional.
	sure, possible int
	denied         bool
}

func (h holding) answerAt(rank int) answer {
	switch {
	case rank < 0 || rank >= h.possible:
		return notAllowed
	case rank < h.sure:
		return allowed
	}
	return conditional
}

// move is an answer that is better in one state than in the other.
type move struct {
	// level is nil if nothing moves.
	level       *relation
	conditional bool
	at          time.Time
	// other is what the subject holds in the other state.
	other holding
}

// pair is the comparison of one target for the current subject.
type pair struct {
	target
	resources [2]string
	// holdings are the answers at the time that was last asked about.
	holdings [2]holding
	// best[after] is the gain to report, and best[before] the loss.
	best [2]move
}

// record notes that a level's answer is better in one state. It keeps the highest
// level, and for that the earliest time.
func (p *pair) record(better side, level *relation, at time.Time) {
	if best := p.best[better].level; best != nil && best.rank(better) >= level.rank(better) {
		return
	}
	other := p.holdings[better.other()]
	isConditional := p.holdings[better].answerAt(level.rank(better)) == conditional ||
		other.answerAt(level.rank(better.other())) == conditional
	p.best[better] = move{level: level, conditional: isConditional, at: at, other: other}
}

// answerer compares the answers of one subject at a time.
type answerer struct {
	ctx     context.Context
	now     time.Time
	views   [2]eval.View
	caveats *caveats
	memory  *account

	// subject is what each state calls the current subject.
	subject [2]string
	pairs   []pair
	// wantsDenies is false for a state whose denies would only describe rows that nobody sees.
	wantsDenies [2]bool
	// until is the next start or expiry of a tuple that was read since it was last cleared.
	until time.Time
}

func newAnswerer(ctx context.Context, m *model, views [2]eval.View, memory *account) *answerer {
	a := &answerer{ctx: ctx, now: views[before].Now, views: views, memory: memory}
	a.caveats = newCaveats(ctx, m, views[before].Context, memory)
	for _, s := range sides {
		a.views[s].Caveats = a.caveats.decider(s)
	}
	return a
}

// appendRows appends the subject's gains and losses on the targets.
func (a *answerer) appendRows(rows []Row, who *subject, targets []target) ([]Row, error) {
	if growth := len(targets) - cap(a.pairs); growth > 0 {
		if err := a.memory.charge(a.ctx, growth*targetBytes); err != nil {
			return rows, err
		}
		a.pairs = make([]pair, len(targets))
	}
	a.pairs = a.pairs[:len(targets)]
	for i, t := range targets {
		a.pairs[i] = pair{target: t, resources: [2]string{t.typ.nameIn(before, t.name), t.name}}
	}
	a.subject = [2]string{who.nameIn(before), who.nameIn(after)}
	if err := a.compareFrom(a.now, a.pairs); err != nil {
		return rows, err
	}
	name := who.String()
	for i := range a.pairs {
		for _, better := range sides {
			if p := &a.pairs[i]; p.best[better].level != nil {
				rows = append(rows, a.row(name, p, better))
			}
		}
	}
	return rows, nil
}

// timeSplit is into how many parts a list of pairs is cut when it has to be compared again.
const timeSplit = 8

// compareFrom compares pairs at one time, and at each later start or expiry that they read.
//
// Pairs that are asked together share the evaluator's work, but then it cannot tell
// which of them read a time. So each repeat cuts the list: the parts that read no
// later time drop out, and a thousand expiries do not cost a thousand full rounds.
func (a *answerer) compareFrom(at time.Time, pairs []pair) error {
	for {
		a.until = time.Time{}
		if err := a.compareAt(at, pairs); err != nil {
			return err
		}
		if a.until.IsZero() {
			return nil
		}
		at = a.until
		if len(pairs) > 1 {
			break
		}
	}
	size := (len(pairs) + timeSplit - 1) / timeSplit
	for start := 0; start < len(pairs); start += size {
		if err := a.compareFrom(at, pairs[start:min(start+size, len(pairs))]); err != nil {
			return err
		}
	}
	return nil
}

func (a *answerer) compareAt(at time.Time, pairs []pair) error {
	for _, s := range sides {
		err := a.inquire(s, at, func(inquiry *eval.Inquiry) {
			var last holding
			for i := range pairs {
				last = a.holdingOf(inquiry, &pairs[i], s, last.sure)
				pairs[i].holdings[s] = last
			}
		})
		if err != nil {
			return err
		}
	}
	var doubts []*doubt
	for i := range pairs {
		p := &pairs[i]
		for _, s := range sides {
			for rank, level := range p.right.ladders[s][:p.holdings[s].possible] {
				own := p.holdings[s].answerAt(rank)
				other := p.holdings[s.other()].answerAt(level.rank(s.other()))
				switch {
				case own > other:
					p.record(s, level, at)
				case own == conditional && other == conditional && s == after:
					doubts = append(doubts, &doubt{pair: p, level: level})
				}
			}
		}
	}
	return a.resolve(at, doubts)
}

// inquire puts questions about the current subject to one state, if it can exist there.
func (a *answerer) inquire(s side, at time.Time, ask func(*eval.Inquiry)) error {
	if a.subject[s] == "" {
		return nil
	}
	a.views[s].Now = at
	until, err := a.views[s].Inquire(a.ctx, a.subject[s], ask)
	if err != nil {
		return err
	}
	if !until.IsZero() && (a.until.IsZero() || until.Before(a.until)) {
		a.until = until
	}
	if a.caveats.err != nil {
		return a.caveats.err
	}
	// A caveat that was cut short looks like one that failed, so such answers must not be used.
	return a.ctx.Err()
}

// holdingOf first tries a guess at the number of sure levels. Neighbouring targets
// tend to inherit the same, and a right guess spares the questions about lower levels.
func (a *answerer) holdingOf(inquiry *eval.Inquiry, p *pair, s side, guess int) holding {
	var h holding
	ladder := p.right.ladders[s]
	if guess > 1 && guess <= len(ladder) {
		if isAllowed, _ := inquiry.Holds(p.resources[s], ladder[guess-1].declared[s]); isAllowed {
			h = holding{sure: guess, possible: guess}
		}
	}
	for _, level := range ladder[h.possible:] {
		isAllowed, missing := inquiry.Holds(p.resources[s], level.declared[s])
		if !isAllowed && len(missing) == 0 {
			break
		}
		h.possible++
		if isAllowed {
			h.sure = h.possible
		}
	}
	if deny := p.right.deny; h.possible == 0 && a.wantsDenies[s] && deny != nil && deny.declared[s] != nil {
		h.denied, _ = inquiry.Holds(p.resources[s], deny.declared[s])
	}
	return h
}

func (a *answerer) row(subject string, p *pair, better side) Row {
	best := p.best[better]
	row := Row{
		Subject:     subject,
		Resource:    p.name,
		Permission:  p.right.name,
		Gained:      better == after,
		Conditional: best.conditional,
	}
	if best.at.After(a.now) {
		row.StartsAt = best.at
	}
	if p.right.deny == nil {
		return row
	}
	var levels [2]string
	levels[better] = best.level.levelName()
	if best.other.denied {
		levels[better.other()] = p.right.deny.levelName()
	} else if best.other.sure > 0 {
		levels[better.other()] = p.right.ladders[better.other()][best.other.sure-1].levelName()
	}
	row.OldLevel = levels[before]
	row.NewLevel = levels[after]
	return row
}

// levelName returns the "write" of "task_data.write".
func (r *relation) levelName() string { return r.name[strings.IndexByte(r.name, '.')+1:] }
