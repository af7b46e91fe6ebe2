package rowfilter_test

import (
	"strings"
	"testing"

	"github.com/veto/veto/engine/internal/rowfilter"
)

// MariaDB answers a test of the column and its bytes from an index if it can, and otherwise a hundred times slower.
func TestMySQLTestsATextColumnItselfOnlyWhereItsIndexCanServe(t *testing.T) {
	table := rowfilter.Table{Dialect: rowfilter.MySQL, Columns: map[string]rowfilter.Column{}}
	for _, name := range []string{"project", "owner"} {
		column, err := rowfilter.ParseColumn(name, rowfilter.Text)
		if err != nil {
			t.Fatal(err)
		}
		table.Columns[name] = column
	}
	b := rowfilter.Builder{Spend: func(int, int) bool { return true }}
	project, owner := rowfilter.List("project", []string{"a"}), rowfilter.List("owner", []string{"b"})
	for condition, want := range map[*rowfilter.Condition]int{
		project:                        1,
		b.AllOf(project, owner):        2,
		b.AllOf(project, b.Not(owner)): 1,
		b.AnyOf(project, owner):        0,
	} {
		if sql, _ := table.SQL(condition); strings.Count(sql, "IN (SELECT v, ") != want {
			t.Errorf("want %d tests of a column itself in %s", want, sql)
		}
	}
}
