package engine_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"

	"github.com/veto/veto/engine"
)

// A program opens the datastore that a server writes to, and checks in process.
func Example_embedding() {
	ctx := context.Background()
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	folder, err := os.MkdirTemp("", "veto")
	check(err)
	defer os.RemoveAll(folder)
	open := func() (*engine.Engine, *engine.Tenant) {
		veto, err := engine.Open(ctx, filepath.Join(folder, "veto.db"), engine.Config{})
		check(err)
		tenant, err := veto.Tenant(ctx, "default")
		check(err)
		return veto, tenant
	}
	server, writer := open()
	defer server.Close()
	embedded, reader := open()
	defer embedded.Close()

	_, err = writer.WriteSchema(ctx, engine.SchemaWrite{Source: `
		definition user {}
		definition doc { relation viewer: user }`})
	check(err)
	zookie, err := writer.Write(ctx, engine.Write{Writes: []engine.Tuple{{Resource: "doc:plan", Relation: "viewer", Subject: "user:alice"}}})
	check(err)

	// The write arrives through the change log. Its zookie makes the check wait for it.
	answer, err := reader.Check(ctx, engine.Question{Resource: "doc:plan", Permission: "viewer", Subject: "user:alice"},
		engine.Options{Consistency: engine.Consistency{AtLeastAsFresh: zookie}})
	check(err)
	fmt.Println(answer.Allowed)
	// Output: true
}
