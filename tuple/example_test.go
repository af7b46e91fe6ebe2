package tuple_test

import (
	"fmt"
	"log"

	"github.com/veto/veto/tuple"
)

func ExampleParse() {
	t, err := tuple.Parse("doc:plan#viewer@team:ml#member[expiration:2030-01-31T10:00:00+01:00]")
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(t.Identity())
	fmt.Println(t.ExpiresAt)
	fmt.Println(tuple.Filter{Object: "team:ml"}.Matches(t))
	// Output:
	// doc:plan#viewer@team:ml#member
	// 2030-01-31 09:00:00 +0000 UTC
	// true
}
