// Package actor decides whether a subject may make a write, by the schema's
// "managed by" clauses and by the rules that keep actors from serving themselves.
package actor

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/veto/veto/engine/internal/compare"
	"github.com/veto/veto/engine/internal/eval"
	"github.com/veto/veto/schema"
	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuplestore"
)

// Write is a change that an actor asks for. Its tuples are valid and canonical,
// and all of its names are the schema's current ones.
type Write struct {
	// Actor is an object or a userset.
	Actor         string
	Before, After eval.View
	Writes        []tuple.Tuple
	// Deletes may have any size, and is read more than once.
	Deletes iter.Seq2[tuple.Tuple, error]
	// Record is the object whose record is written, if any.
	Record string
	// DeletedObject is the object that is deleted, if any. Deletes then holds
	// what goes with it, and that needs no further rights.
	DeletedObject string
	// IsDeleted is set with DeletedObject, and is true of it and of the objects that its cascade reaches.
	IsDeleted func(object string) bool
	// RacesBulk is set for an ordinary write while a bulk change is under way.
	RacesBulk bool
}

// Refusal says why the actor may not make a write.
type Refusal struct {
	// Resource is the object that the refusal is about. Relation and Subject are
	// set too if it is about one tuple.
	tuple.Identity
	Message string
}

func (r *Refusal) Error() string { return r.Message }

func refuse(about tuple.Identity, format string, args ...any) *Refusal {
	return &Refusal{Identity: about, Message: fmt.Sprintf(format, args...)}
}

// Approval is what an accepted write rests on.
type Approval struct {
	actor string
	// needs lists what the actor must hold, each once.
	needs  []need
	needed map[holding]bool
	// liftedDenies lists the stored denies that the write removes or shortens.
	liftedDenies []tuple.Tuple
}

// Judge returns a *Refusal if the actor may not make the write.
func Judge(ctx context.Context, w Write) (*Approval, error) {
	if err := checkActor(ctx, w); err != nil {
		return nil, err
	}
	stored, err := readStored(ctx, &w.Before, w.Writes)
	if err != nil {
		return nil, err
	}
	links, err := creatingLinks(ctx, w)
	if err != nil {
		return nil, err
	}
	if err := refuseOwnTuples(w, stored, links); err != nil {
		return nil, err
	}
	// Nothing names a new object yet, so its link changes no right on any other.
	a := &Approval{actor: w.Actor, needed: map[holding]bool{}}
	if err := a.requireRights(ctx, w, withTuples(w.Before, links)); err != nil {
		return nil, err
	}
	shortened := shortenedTuples(w.Writes, stored)
	if err := a.listLiftedDenies(ctx, w, shortened); err != nil {
		return nil, err
	}
	if err := a.checkLiftedDenies(ctx, w.Before); err != nil {
		return nil, err
	}
	if err := refuseGainByRemoval(ctx, w, shortened); err != nil {
		return nil, err
	}
	if w.RacesBulk {
		return a, refuseOverrulingBulk(ctx, w, links)
	}
	return a, nil
}

// Confirm judges an approved write again, on the later state that it commits on.
// The write must only delete. Raced yields what others have written or deleted meanwhile,
// and w.Deletes those of them that are absent after the write.
func (a *Approval) Confirm(ctx context.Context, w Write, raced iter.Seq2[tuple.Tuple, error]) error {
	if err := a.checkNeeds(ctx, w.Before, a.needs); err != nil {
		return err
	}
	// A cascade also takes the denies that named its objects meanwhile.
	now := Approval{actor: a.actor, liftedDenies: slices.Clone(a.liftedDenies)}
	if err := now.listLiftedDenies(ctx, w, nil); err != nil {
		return err
	}
	if err := now.checkLiftedDenies(ctx, w.Before); err != nil {
		return err
	}
	return refuseGain(ctx, a.actor, compare.Change{Before: w.Before, After: w.After, Touched: raced, Raced: true})
}

// checkActor refuses an actor whom a check could not ask about, even if the write needs no check.
func checkActor(ctx context.Context, w Write) error {
	if strings.HasSuffix(w.Actor, ":*") {
		return &eval.QuestionError{Reason: "MALFORMED", Message: fmt.Sprintf("%.200q is a wildcard: name one subject", w.Actor)}
	}
	_, err := w.Before.Inquire(ctx, w.Actor, func(*eval.Inquiry) {})
	return err
}

// creatingLinks returns the written "on subject" links of objects that do not exist yet.
//
// Such a relation is always under "require one", so an object exists exactly
// if it has a tuple of it. That covers records, and tuples that name it as a subject.
func creatingLinks(ctx context.Context, w Write) ([]tuple.Tuple, error) {
	var links []tuple.Tuple
	var probes []tuplestore.Probe
	for _, t := range w.Writes {
		relation := relationOf(w.Before.Plan.Schema(), t)
		if !relation.OnSubject {
			continue
		}
		links = append(links, t)
		for _, subject := range relation.Subjects {
			probes = append(probes, probeOfLinks(t, subject))
		}
	}
	if len(links) == 0 {
		return nil, nil
	}
	stored, err := w.Before.Read(ctx, probes)
	if err != nil {
		return nil, err
	}
	exists := map[string]bool{}
	for _, link := range stored {
		exists[link.Resource] = true
	}
	return slices.DeleteFunc(links, func(link tuple.Tuple) bool { return exists[link.Resource] }), nil
}

// refuseOwnTuples refuses a tuple whose subject is the actor, unless it is on a
// new object or adds nothing to the tuple that it replaces.
func refuseOwnTuples(w Write, stored map[tuple.Identity]tuple.Tuple, links []tuple.Tuple) error {
	created := map[string]bool{}
	for _, link := range links {
		created[link.Resource] = true
	}
	for _, t := range w.Writes {
		// A userset of the actor's own object can be just another name for the actor.
		isOwn := t.Subject == w.Actor || strings.HasPrefix(t.Subject, w.Actor+"#")
		if !isOwn || created[t.Resource] {
			continue
		}
		if old, ok := stored[t.Identity()]; !ok || !covers(old, t) {
			return refuse(t.Identity(), "%s cannot grant to themselves, as %s would", w.Actor, t.Identity())
		}
	}
	return nil
}

// covers reports whether one version of a tuple surely counts whenever the other does.
func covers(wide, narrow tuple.Tuple) bool {
	sameCondition := wide.Caveat == narrow.Caveat && wide.Context == narrow.Context
	startsInTime := wide.StartsAt.IsZero() || !narrow.StartsAt.IsZero() && !wide.StartsAt.After(narrow.StartsAt)
	lastsLongEnough := wide.ExpiresAt.IsZero() || !narrow.ExpiresAt.IsZero() && !wide.ExpiresAt.Before(narrow.ExpiresAt)
	return (wide.Caveat == "" || sameCondition) && startsInTime && lastsLongEnough
}

func relationOf(s *schema.Schema, t tuple.Tuple) *schema.Relation {
	return s.Definition(tuple.TypeOf(t.Resource)).Relation(t.Relation)
}

// withTuples returns the view after writing some tuples.
func withTuples(view eval.View, writes []tuple.Tuple) eval.View {
	if len(writes) == 0 {
		return view
	}
	change := view.Change(nil)
	change.Apply(writes, nil)
	return change.View()
}
