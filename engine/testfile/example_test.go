package testfile_test

import (
	"context"
	"fmt"

	"github.com/veto/veto/engine/testfile"
)

// In a test, call testfile.Run(t, "authz") instead.
func ExampleVerify() {
	passed, err := testfile.Verify(context.Background(), "testdata/wrong.yaml")
	fmt.Println(passed, "passed")
	fmt.Println(err)
	// Output:
	// 1 passed
	// testdata/wrong.yaml:6: assertTrue doc:plan#view@user:bob
	//     expected: allowed
	//     got:      not allowed
	//     because:  no grant
	//               doc:plan#banned@user:bob
}
