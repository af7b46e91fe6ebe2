package tuple

import (
	"fmt"
	"strings"
)

// TypeOf returns the type of an object or a subject: what stands before the
// colon, or all of the text if it has none. It validates nothing.
func TypeOf(reference string) string {
	typ, _, _ := strings.Cut(reference, ":")
	return typ
}

// CanonicalSubject drops a subject's "#...", which means no relation. It
// validates nothing.
func CanonicalSubject(subject string) string {
	return strings.TrimSuffix(subject, "#...")
}

// SplitObject validates and splits type:id. It refuses the wildcard.
func SplitObject(object string) (typ, id string, err error) {
	typ, id, err = splitTypeAndID(object)
	if err != nil {
		return "", "", err
	}
	if id == "*" {
		return "", "", fmt.Errorf("%s: * is allowed only as a subject", quote(object))
	}
	return typ, id, nil
}

// SplitSubject validates and splits type:id, type:* or type:id#relation.
// The relation "..." is the same as none.
func SplitSubject(subject string) (typ, id, relation string, err error) {
	object, relation, isUserset := strings.Cut(subject, "#")
	typ, id, err = splitTypeAndID(object)
	if err != nil {
		return "", "", "", err
	}
	if !isUserset || relation == "..." {
		return typ, id, "", nil
	}
	if id == "*" {
		return "", "", "", fmt.Errorf("%s: a wildcard cannot have a relation", quote(subject))
	}
	if err := checkRelation(relation); err != nil {
		return "", "", "", fmt.Errorf("%s: %w", quote(subject), err)
	}
	return typ, id, relation, nil
}

func splitTypeAndID(object string) (typ, id string, err error) {
	typ, id, found := strings.Cut(object, ":")
	if !found {
		return "", "", fmt.Errorf("%s is not of the form type:id", quote(object))
	}
	if err := checkType(typ); err != nil {
		return "", "", fmt.Errorf("%s: %w", quote(object), err)
	}
	if err := checkID(id); err != nil {
		return "", "", fmt.Errorf("%s: %w", quote(object), err)
	}
	return typ, id, nil
}
