package tuplestore

import (
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
	"strings"
	"time"

	"github.com/veto/veto/internal/fold"
	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// Record describes an object for people. It is versioned like a tuple, and
// stored as this JSON. The store does not validate it.
type Record struct {
	// Object is type:id.
	Object      string            `json:"-"`
	Name        string            `json:"name,omitempty"`
	Description string            `json:"description,omitempty"`
	Labels      map[string]string `json:"labels,omitempty"`
	CreatedAt   time.Time         `json:"createdAt"`
	CreatedBy   string            `json:"createdBy,omitempty"`
}

// RecordChange returns the ActionObject that leads from a stored record to a new
// one of the same object. Nil is absent, and one of the two is set.
func RecordChange(before, after *Record) Change {
	c := Change{Action: ActionObject, Record: after}
	switch {
	case before == nil:
		c.About.Resource = after.Object
		c.Detail = "created the record" + namedAs(after)
	case after == nil:
		c.About.Resource = before.Object
		c.Detail = "deleted the record" + namedAs(before)
	default:
		c.About.Resource = after.Object
		c.Detail = "changed " + strings.Join(after.differencesFrom(before), " and ")
	}
	return c
}

func namedAs(r *Record) string {
	if r.Name == "" {
		return ""
	}
	return fmt.Sprintf(", named %q", r.Name)
}

func (r *Record) differencesFrom(before *Record) []string {
	var differences []string
	if r.Name != before.Name {
		differences = append(differences, fmt.Sprintf("the name from %q to %q", before.Name, r.Name))
	}
	if r.Description != before.Description {
		differences = append(differences, "the description")
	}
	if !maps.Equal(r.Labels, before.Labels) {
		differences = append(differences, "the labels")
	}
	return differences
}

// text returns the record as JSON, which holds no tab, newline or NUL.
func (r *Record) text() string {
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(r) // strings and a time of the store's clock always encode
	return strings.TrimSuffix(text.String(), "\n")
}

func parseRecord(object, text string) (*Record, error) {
	r := &Record{Object: strings.Clone(object)}
	if err := json.Unmarshal([]byte(text), r); err != nil {
		return nil, fmt.Errorf("the stored record of %s is damaged: %w", quote(object), err)
	}
	return r, nil
}

// searchText is what a search looks in. No search can span the newline.
func (r *Record) searchText() string {
	_, id, _ := strings.Cut(r.Object, ":")
	return storable(fold.Case(id+"\n"+r.Name), maxContext)
}

// A record's change is a line like a tuple's, with the object in the place of the
// resource, no relation or subject, and then the quoted detail and the new record, if
// there is one. It is stored among the extras, where the first release does not see it.
const recordLinePrefix = "object\t"

func (c Change) appendRecordLine(line []byte) []byte {
	line = append(line, recordLinePrefix...)
	line = append(line, c.About.Resource...)
	line = append(line, "\t\t\t"...)
	line = strconv.AppendQuote(line, c.Detail)
	line = append(line, '\t')
	if c.Record != nil {
		line = append(line, c.Record.text()...)
	}
	return append(line, '\n')
}

func parseRecordFields(fields []string) (Change, error) {
	if len(fields) != 5 {
		return Change{}, strconv.ErrSyntax
	}
	object := fields[0]
	quotedDetail := fields[3]
	text := fields[4]
	detail, err := strconv.Unquote(quotedDetail)
	c := Change{Action: ActionObject, About: identity{Resource: strings.Clone(object)}, Detail: detail}
	if err == nil && text != "" {
		c.Record, err = parseRecord(object, text)
	}
	return c, err
}

// splitRecordLines separates the lines of records from all others.
func splitRecordLines(lines string) (records, others string) {
	if !strings.HasPrefix(lines, recordLinePrefix) && !strings.Contains(lines, "\n"+recordLinePrefix) {
		return "", lines
	}
	var recordText, otherText strings.Builder
	for line := range strings.Lines(lines) {
		if strings.HasPrefix(line, recordLinePrefix) {
			recordText.WriteString(line)
		} else {
			otherText.WriteString(line)
		}
	}
	return recordText.String(), otherText.String()
}

const objectsTable = `veto_objects /*cockroach @veto_objects_pkey */`

// changedObjects returns the objects whose records are among the changes.
func changedObjects(changes []Change) []string {
	var objects []string
	for _, change := range changes {
		if change.Action == ActionObject {
			objects = append(objects, change.About.Resource)
		}
	}
	return objects
}

// storeRecords makes the changes of records part of a revision, which may be a reserved one.
func storeRecords(tenant TenantID, revision Revision, changes []Change) []sqldb.Statement {
	objects := changedObjects(changes)
	if len(objects) == 0 {
		return nil
	}
	var added []*Record
	for _, change := range changes {
		if change.Record != nil {
			added = append(added, change.Record)
		}
	}
	return []sqldb.Statement{
		// A version that a bulk change has marked as ending in its reserved revision ends sooner.
		sqldb.Exec(`UPDATE `+objectsTable+` SET deleted = ?
			WHERE tenant = ? AND object = ? AND created < ? AND (deleted IS NULL OR deleted > ?)`,
			revision, tenant, objects, revision, revision),
		sqldb.Exec(`INSERT INTO veto_objects (tenant, created, object, search, record) SELECT ?, ?, ?, ?, ? {rows}`,
			tenant, revision,
			column(added, func(r **Record) string { return (*r).Object }),
			column(added, func(r **Record) string { return (*r).searchText() }),
			column(added, func(r **Record) string { return (*r).text() })),
	}
}

// unstageRecords undoes storeRecords for a reserved revision.
func unstageRecords(tenant TenantID, reserved Revision, changes []Change) []sqldb.Statement {
	objects := changedObjects(changes)
	if len(objects) == 0 {
		return nil
	}
	const oneObject = ` WHERE tenant = ? AND object = ? AND `
	return []sqldb.Statement{
		sqldb.Exec(`DELETE FROM `+objectsTable+oneObject+`created = ?`, tenant, objects, reserved),
		sqldb.Exec(`UPDATE `+objectsTable+` SET deleted = NULL`+oneObject+`deleted = ?`, tenant, objects, reserved),
	}
}
