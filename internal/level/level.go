// Package level reads the names of the relations that hold a capability's
// levels, such as "task_data.write".
package level

import (
	"strings"

	"github.com/veto/veto/tuple"
)

// deny is the level that every capability has.
const deny = "none"

// Of returns the level in a relation's name, or "" for a plain relation.
func Of(relation string) string {
	_, level, _ := strings.Cut(relation, ".")
	return level
}

// Holding returns what all of one subject's grants of one capability on one resource have in
// common: the tuple's identity without its level. It reports false for a deny or a plain relation.
func Holding(t *tuple.Tuple) (tuple.Identity, bool) {
	capability, level, isLevel := strings.Cut(t.Relation, ".")
	holding := tuple.Identity{Resource: t.Resource, Relation: capability, Subject: t.Subject}
	return holding, isLevel && level != deny
}
