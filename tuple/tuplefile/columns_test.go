package tuplefile

import (
	"strings"
	"testing"

	"github.com/veto/veto/internal/textfile"
)

// withColumn returns a CSV with one more column, and a row for each of its cells.
func withColumn(name string, cells ...string) string {
	content := textfile.CSVRow("resource", "relation", "subject", name)
	for i, cell := range cells {
		content += textfile.CSVRow("doc:a", "r", "user:"+string(rune('a'+i)), cell)
	}
	return content
}

func TestAColumnThatMayRestrictIsRefused(t *testing.T) {
	for _, column := range [][]string{
		{"Termination Date", "", ""}, {"Gültig bis", "", ""}, {"Date de fin", "", ""}, {"有効期限", "", ""},
		{"Gesperrt", "", ""}, {"Last day", "", ""},
		{"Päättyy", "", "2020-01-31"}, {"x", "NULL", "31.01.2020"}, {"x", "1/31/20", ""}, {"x", "31. Januar 2020", ""},
		{"x", "Jan 31, 2020", ""}, {"x", "2020年1月31日", ""}, {"x", "20200131", ""}, {"x", "31-Jan-20", ""},
		{"last_login", "2020-01-31T09:00:00Z", ""}, {"note", "hello", "contractor until 2020-01-31"},
		{"x", "43861", "43862"}, {"x", "1580428800", ""}, {"x", "30 days", ""},
		{"Käytössä", "1", "0"}, {"x", "TRUE", "FALSE"}, {"x", "ja", "nein"}, {"Employment", "full time", "Terminated"},
		{"x", "allow", "deny"}, {"x", "10.0.0.0/8", ""}, {"x", `{"hour":9}`, ""},
		{"Days", "30", "7"}, {"x", "P30D", ""}, {"x", "09:00-17:00", ""}, {"x", "31JAN2020", ""}, {"x", "31.1.20", ""},
		{"x", "٣١/٠١/٢٠٢٠", ""}, {"x", "/Date(1580428800000)/", ""}, {"x", "Q1 2020", ""}, {"x", "", "Resigned"},
		{"note", "until March 2020", ""}, {"note", "left on 2020-01-31", ""},
		{"Access", "none", "read"}, {"Tenant", "acme", "globex"},
	} {
		content := withColumn(column[0], column[1:]...)
		wantFault(t, content, `f:1: unknown column "`+column[0], "--ignore-column")
		wantTuples(t, Options{IgnoreColumns: column[:1]}, content, "doc:a#r@user:a doc:a#r@user:b")
	}
}

func TestAHarmlessColumnIsIgnoredWithANote(t *testing.T) {
	for _, column := range [][]string{
		{"created_at", "2020-01-31", ""}, {"Last Modified", "31/01/2020 09:00", ""}, {"Erstellt am", "31.01.2020", ""},
		{"updatedAt", "1580428800", ""}, {"id", "1", "0"}, {"zip", "43861", "43862"}, {"Reports to", "bob", "Jan"},
		{"note", "approved on 2020-01-31", "yes"}, {"app", "1.2.30", ""}, {"Cost Center", "4711", "1"},
		{"Access request", "OPS-1", "OPS-2"}, {"Priority", "P1", "P2"},
	} {
		notes := wantTuples(t, Options{}, withColumn(column[0], column[1:]...), "doc:a#r@user:a doc:a#r@user:b")
		if !strings.Contains(notes, "is ignored") {
			t.Errorf("%s: got the notes %q", column[0], notes)
		}
	}
}

func TestColumnsCanBeNamed(t *testing.T) {
	options := Options{
		Columns:       map[string]string{"Was": "resource", "Rolle": "relation", "wer": "subject", "Bis": "expiresAt"},
		IgnoreColumns: []string{"status"},
	}
	const want = "doc:a#r@user:a[expiration:2030-01-31T00:00:00Z]"
	wantTuples(t, options, "Was;Rolle;Wer;Bis;Status\ndoc:a;r;user:a;31.01.2030;x", want)
	wantTuples(t, options, `{"was":"doc:a","rolle":"r","wer":"user:a","bis":"2030-01-31","status":1}`, want)
	if _, _, err := readWith(Options{Columns: map[string]string{"Bis": "expire_at"}}, ""); err == nil ||
		!strings.Contains(err.Error(), `did you mean "expires_at"?`) {
		t.Errorf("got %v", err)
	}
}

func TestAColumnSettlesTheOrderOfItsDates(t *testing.T) {
	expiring := func(dates ...string) string {
		var tuples []string
		for i, date := range dates {
			tuples = append(tuples, "doc:a#r@user:"+string(rune('a'+i))+"[expiration:"+date+":00Z]")
		}
		return strings.Join(tuples, " ")
	}
	notes := wantTuples(t, Options{}, withColumn("expires_at", "03/04/2030", "31.1.2030 9:30"),
		expiring("2030-04-03T00:00", "2030-01-31T09:30"))
	if want := `f:3: every expires_at is read with its day first, as "31.1.2030 9:30" is`; notes != want {
		t.Errorf("got the notes %q", notes)
	}
	wantTuples(t, Options{}, withColumn("expires_at", "3/4/2030 1:00 PM", "1/31/2030"),
		expiring("2030-03-04T13:00", "2030-01-31T00:00"))
	wantTuples(t, Options{}, "doc:a#r@user:a[expiration:03-04-2030]\ndoc:a#r@user:b[expiration:13-04-2030]",
		expiring("2030-04-03T00:00", "2030-04-13T00:00"))
	wantTuples(t, Options{}, withColumn("expires_at", "05/05/2030"), expiring("2030-05-05T00:00"))

	wantFault(t, withColumn("expires_at", "03/04/2030", "2030-01-31"), "f:2: ", "ambiguous")
	wantFault(t, withColumn("expires_at", "31/01/30"), "f:2: ", "two digits")
	wantFault(t, withColumn("expires_at", "31/01/2030", "01/31/2030"), "both orders", "line 2", "line 3")
	wantFault(t, withColumn("starts_at", "never"), `f:2: starts_at: "never" is not a date`)
	wantFault(t, "resource,relation,subject,starts_at,expires_at\ndoc:a,r,user:a,03/04/2029,31/01/2030",
		"f:2: starts_at", "ambiguous")
}
