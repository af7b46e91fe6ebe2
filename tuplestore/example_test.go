package tuplestore_test

import (
	"context"
	"fmt"
	"log"

	"github.com/veto/veto/tuplestore"
)

func Example() {
	ctx := context.Background()
	store, err := tuplestore.Open(ctx, tuplestore.Memory, tuplestore.Options{})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close()
	tenant, err := store.Tenant(ctx, tuplestore.DefaultTenant)
	if err != nil {
		log.Fatal(err)
	}
	commit, err := store.Write(
		ctx,
		tenant.ID,
		tuplestore.Origin{Reason: "joined"},
		func(*tuplestore.Tx) (tuplestore.Mutation, error) {
			tuple, err := tuplestore.ParseTuple("team:ml#member@user:ann")
			return tuplestore.Mutation{Writes: []tuplestore.Tuple{tuple}}, err
		},
	)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(
		store.At(tenant.ID, commit.Revision).Read(ctx, tuplestore.Query{Filter: tuplestore.Filter{Subject: "user:ann"}}),
	)
	// Output: [team:ml#member@user:ann] <nil>
}
