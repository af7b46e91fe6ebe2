package tuplestore

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/veto/veto/internal/labels"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Origin says who made a write, why and from where.
type Origin struct {
	Actor, Caller, Reason, IP, UserAgent string
	// Labels is up to 16 pairs in 1 KiB, as in the header Veto-Labels: "ip=192.0.2.1,session=a7".
	// A value may be percent-encoded, and must be to hold "," or "%".
	Labels string
}

// checked refuses a bad actor, reason or labels, and mends the other fields.
func (o Origin) checked() (Origin, error) {
	if err := checkText("actor", o.Actor); err != nil {
		return o, err
	}
	if _, err := labels.Parse(o.Labels); err != nil {
		return o, explain(ErrInvalid, "%v", err)
	}
	return o.storable(), checkText("reason", o.Reason)
}

// storable mends the fields that come from headers, which are no reason to refuse a write.
func (o Origin) storable() Origin {
	o.Caller = storable(o.Caller, maxID)
	o.IP = storable(o.IP, maxID)
	o.UserAgent = storable(o.UserAgent, maxID)
	return o
}

func (o Origin) bytes() int {
	return len(o.Actor) + len(o.Caller) + len(o.Reason) + len(o.IP) + len(o.UserAgent) + len(o.Labels)
}

// labelsPrefix begins the line for the labels, which comes first in the extras of every log row that has any.
const labelsPrefix = "labels\t"

func (o Origin) labelsLine() string {
	if o.Labels == "" {
		return ""
	}
	return labelsPrefix + o.Labels + "\n"
}

// takeLabels moves the labels from the row's extras to its origin.
func (r *logRow) takeLabels() {
	if rest, found := strings.CutPrefix(r.extraLines, labelsPrefix); found {
		var text string
		text, r.extraLines, _ = strings.Cut(rest, "\n")
		r.Origin.Labels = strings.Clone(text)
	}
}

// TupleOrigin describes the write that stored a tuple. It is zero once the audit no longer has that write.
type TupleOrigin struct {
	Time                  time.Time
	Actor, Caller, Reason string
}

// originsAtOnce bounds one query, since an actor and a reason can each have 64 KiB.
const originsAtOnce = 100

// Origins returns the origins of the first of these stored tuples: of all, unless
// they and the tuples together outgrow a page, and always of at least one.
func (s Snapshot) Origins(ctx context.Context, tuples []Tuple) ([]TupleOrigin, error) {
	ids := make([]identity, len(tuples))
	for i := range tuples {
		ids[i] = tuples[i].Identity()
	}
	versions, err := liveVersions(ctx, s.run, s.tenant, s.revision, ids)
	if err != nil {
		return nil, err
	}
	createdIn := make([]Revision, len(ids)) // 0, which has no entry, for a tuple that is not stored
	for i, id := range ids {
		if v := versions[id]; v != nil {
			createdIn[i] = v.created
		}
	}

	known := map[Revision]TupleOrigin{}
	var origins []TupleOrigin
	bytes := 0
	for i, revision := range createdIn {
		if bytes >= maxPageBytes {
			break
		}
		if _, isKnown := known[revision]; !isKnown {
			if err := s.loadOrigins(ctx, known, createdIn[i:]); err != nil {
				return nil, err
			}
		}
		origin := known[revision]
		origins = append(origins, origin)
		bytes += tupleBytes(&tuples[i]) + len(origin.Actor) + len(origin.Caller) + len(origin.Reason)
	}
	return origins, nil
}

// loadOrigins adds the first few of the revisions that are not known yet.
func (s Snapshot) loadOrigins(ctx context.Context, known map[Revision]TupleOrigin, revisions []Revision) error {
	var wanted []int64
	for _, revision := range revisions {
		if _, isKnown := known[revision]; !isKnown && len(wanted) < originsAtOnce {
			known[revision] = TupleOrigin{}
			wanted = append(wanted, int64(revision))
		}
	}
	slices.Sort(wanted)
	type header struct {
		revision Revision
		TupleOrigin
	}
	var headers []header
	fields := func(h *header) []any { return []any{&h.revision, micros{&h.Time}, &h.Actor, &h.Caller, &h.Reason} }
	err := s.run(ctx, sqldb.Query(&headers, fields,
		`SELECT revision, written_at, actor, caller, reason FROM veto_log /*cockroach @veto_log_pkey */
		WHERE tenant = ? AND revision = ? AND part = 0`, s.tenant, wanted))
	for _, h := range headers {
		known[h.revision] = h.TupleOrigin
	}
	return err
}
