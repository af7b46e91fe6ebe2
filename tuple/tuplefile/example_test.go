package tuplefile_test

import (
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/veto/veto/tuple"
	"github.com/veto/veto/tuple/tuplefile"
)

func Example() {
	const export = `Resource;Relation;Subject;Last day
team:ml;member;user:ann;
team:ml;member;user:bob;31.01.2030
`
	options := tuplefile.Options{Columns: map[string]string{"Last day": "expires_at"}}
	file, err := options.Read("export.csv", strings.NewReader(export))
	if err != nil {
		log.Fatal(err)
	}
	defer file.Close()
	for t, err := range file.Tuples() {
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(t)
	}
	// Output:
	// team:ml#member@user:ann
	// team:ml#member@user:bob[expiration:2030-01-31T00:00:00Z]
}

func ExampleWriter() {
	writer, err := tuplefile.NewWriter(os.Stdout, "csv")
	if err != nil {
		log.Fatal(err)
	}
	if err := writer.Write(tuple.Tuple{Resource: "team:ml", Relation: "member", Subject: "user:ann"}); err != nil {
		log.Fatal(err)
	}
	if err := writer.Flush(); err != nil {
		log.Fatal(err)
	}
	// Output:
	// resource,relation,subject,starts_at,expires_at,condition
	// team:ml,member,user:ann,,,
}
