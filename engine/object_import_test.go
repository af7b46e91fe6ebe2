package engine_test

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/veto/veto/engine"
	"github.com/veto/veto/tuplestore"
)

// importOf takes each record as "object=name".
func importOf(records ...string) engine.ObjectImport {
	return engine.ObjectImport{Objects: func(yield func(engine.Object, error) bool) {
		for _, record := range records {
			object, name, _ := strings.Cut(record, "=")
			if !yield(engine.Object{Object: object, Name: name}, nil) {
				return
			}
		}
	}}
}

func TestAnImportOfRecordsIsWholeAndYieldsToARacingWrite(t *testing.T) {
	onBothDatabases(t, func(t *testing.T, datastore string) {
		e, tenant := openProjects(t, datastore, engine.Config{})
		e.StageEveryBulkChange()
		putName(t, tenant, "team:old", "Old")
		objects := []string{"team:old", "team:twice", "team:raced"}

		_, err := tenant.ImportObjects(t.Context(), importOf("team:old=Lost", "taem:x=X"))
		wantError(t, err, engine.ReasonUnknownType, "objects[1]", "taem:x")
		e.BeforeBulkCommit(sync.OnceFunc(func() {
			wantLines(t, described(t, tenant, latest, objects...), "team:old=Old", "team:twice?", "team:raced?")
			putName(t, tenant, "team:raced", "Mine")
		}))
		records := importOf("team:twice=First", "team:old=New", "team:raced=Theirs", "team:twice=Second")
		if written := must(tenant.ImportObjects(t.Context(), records)); written.Changed != 4 || written.Revisions != 1 {
			t.Errorf("got %+v", written)
		}
		wantLines(t, described(t, tenant, latest, objects...), "team:old=New", "team:twice=Second", "team:raced=Mine")
	})
}

func TestAnImportOfRecordsFailsIfTheirTypeIsRemovedMeanwhile(t *testing.T) {
	e, tenant := openProjects(t, newFile(t), engine.Config{})
	must(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: projects + "\ndefinition spare {}"}))
	records := importOf("spare:a=A")
	given := records.Objects
	removed := make(chan error, 1)
	e.StageEveryBulkChange()
	records.Objects = func(yield func(engine.Object, error) bool) {
		go func() { removed <- failure(tenant.WriteSchema(t.Context(), engine.SchemaWrite{Source: projects})) }()
		given(yield)
	}
	_, importErr := tenant.ImportObjects(t.Context(), records)
	if removeErr := <-removed; (importErr == nil) == (removeErr == nil) {
		t.Errorf("the import gave %v and the schema write %v; want exactly one of them to fail", importErr, removeErr)
	}
}

func TestWatchSendsRecordsInMessagesOfBoundedSize(t *testing.T) {
	const count = 300
	ctx := t.Context()
	_, tenant := openProjects(t, tuplestore.Memory, engine.Config{})
	start := putName(t, tenant, "team:gone", "Gone")
	must(tenant.ImportObjects(ctx, importOf(numbered("team:%d="+strings.Repeat("x", 15<<10), count)...)))
	last := must(tenant.DeleteObject(ctx, engine.ObjectDeletion{Object: "team:gone"})).Zookie

	written := map[string]bool{}
	var deleted []string
	errDone := errors.New("done")
	err := tenant.Watch(ctx, start, func(event engine.Event) error {
		if len(event.Records) > count/2 {
			return fmt.Errorf("one event has %d large records", len(event.Records))
		}
		for _, record := range event.Records {
			written[record.Object] = true
		}
		deleted = append(deleted, event.DeletedRecords...)
		if event.Zookie == last {
			return errDone
		}
		return nil
	})
	if !errors.Is(err, errDone) || len(written) != count {
		t.Errorf("got %d records and %v", len(written), err)
	}
	wantLines(t, deleted, "team:gone")
}
