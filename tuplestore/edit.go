package tuplestore

import (
	"slices"

	"github.com/veto/veto/internal/level"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// versionEdit works out what a batch of writes really changes.
type versionEdit struct {
	// live holds the current version of each tuple that the writes name.
	live         map[identity]*version
	added, ended []*version
}

// recordWrite fills in the write's Changes, and the versions that it adds and ends.
func (e *versionEdit) recordWrite(w pendingWrite) {
	w.refused = w.Refused
	w.Changes = slices.Grow(w.Changes, len(w.Writes)+len(w.Deletes))
	revokedLevels := e.recordDeletes(w)
	for i := range w.Writes {
		written := &w.Writes[i]
		old := e.live[written.Identity()]
		if old != nil && *old.Tuple == *written {
			w.noteUnchanged(written)
			continue
		}
		var before *Tuple
		if old != nil {
			before = old.Tuple
			e.end(old, w.Revision)
		}
		e.add(written, w.Revision)
		w.Changes = appendChanges(w.Changes, before, written, w.Time)
		w.Changes = pairWithRevokedLevel(w.Changes, revokedLevels)
	}
}

// recordDeletes returns, for each capability that a subject loses a level of, the index of the first such change.
func (e *versionEdit) recordDeletes(w pendingWrite) (revokedLevels map[identity]int) {
	revokedLevels = map[identity]int{}
	for i := range w.Deletes {
		old := e.live[w.Deletes[i].Identity()]
		wasAbsent := old == nil || old.Expired(w.Time)
		if wasAbsent {
			w.noteUnchanged(&w.Deletes[i])
		}
		if old == nil {
			continue
		}
		holding, isGrant := level.Holding(old.Tuple)
		if _, seen := revokedLevels[holding]; isGrant && !wasAbsent && !seen {
			revokedLevels[holding] = len(w.Changes)
		}
		e.end(old, w.Revision)
		w.Changes = appendChanges(w.Changes, old.Tuple, nil, w.Time)
	}
	return revokedLevels
}

// pairWithRevokedLevel merges the last change, if it grants a level, into the revoke
// of another level of the same capability. The audit then shows one modification.
func pairWithRevokedLevel(changes []Change, revokedLevels map[identity]int) []Change {
	last := changes[len(changes)-1]
	if len(revokedLevels) == 0 || last.Action != ActionGrant {
		return changes
	}
	holding, isGrant := level.Holding(last.After)
	revoke, replaces := revokedLevels[holding]
	if !isGrant || !replaces {
		return changes
	}
	delete(revokedLevels, holding)
	changes[revoke].Action = ActionModify
	changes[revoke].After = last.After
	return changes[:len(changes)-1]
}

// noteUnchanged tells a running bulk change that the write wants this tuple as it is.
func (w pendingWrite) noteUnchanged(t *Tuple) {
	if w.racesBulk {
		w.unchanged = append(w.unchanged, t.Identity())
	}
}

func (e *versionEdit) add(t *Tuple, revision Revision) {
	v := &version{Tuple: t, created: revision}
	e.live[t.Identity()] = v
	e.added = append(e.added, v)
}

func (e *versionEdit) end(v *version, revision Revision) {
	v.deleted = revision
	delete(e.live, v.Identity())
	e.ended = append(e.ended, v)
}

func (e *versionEdit) statements(tenant TenantID) []sqldb.Statement {
	// A version that the batch both adds and ends is inserted by the first statement.
	stillLive := slices.DeleteFunc(e.added, func(v *version) bool { return v.deleted != 0 })
	return []sqldb.Statement{
		insertVersions(tenant, e.ended, onVersionConflict+`SET deleted = excluded.deleted`),
		insertVersions(tenant, stillLive, ""),
	}
}
