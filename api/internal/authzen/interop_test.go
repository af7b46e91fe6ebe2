package authzen_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func todoTuples() string {
	var text strings.Builder
	text.WriteString("todo:todo-1#app@app:todo\n")
	for i, person := range []struct{ digit, email, roles string }{
		{"E", "morty@the-citadel.com", "editor"},
		{"A", "rick@the-citadel.com", "admin evil_genius"},
		{"I", "summer@the-smiths.com", "editor"},
		{"M", "beth@the-smiths.com", "viewer"},
		{"Q", "jerry@the-smiths.com", "viewer"},
	} {
		user := "user:CiRmZD" + person.digit + "2MTRkMy1jMzlhLTQ3ODEtYjdiZC04Yjk2ZjVhNTEwMGQSBWxvY2Fs"
		for role := range strings.FieldsSeq(person.roles) {
			fmt.Fprintf(&text, "app:todo#%s@%s\n", role, user)
		}
		fmt.Fprintf(&text, "app:todo#owner@%s[owns:{\"email\":%q}]\n", user, person.email)
		fmt.Fprintf(&text, "user:%s#app@app:todo\ntodo:7240d0db-8ff0-41ec-98b2-34a096273b9%d#app@app:todo\n", person.email, i+1)
	}
	return text.String()
}

func searchTuples() string {
	var text strings.Builder
	text.WriteString("company:c#manager@user:alice\ncompany:c#manager@user:dan\n")
	users := []string{"alice", "bob", "carol", "dan", "erin", "felix"}
	for i, department := range []string{"Sales", "Legal", "Legal", "Finance", "Finance", "Accounting"} {
		fmt.Fprintf(&text, "department:%s#member@user:%s\n", department, users[i])
	}
	for department, records := range map[string][]int{
		"Legal": {101, 102, 103, 105, 108, 112, 116, 117, 119}, "Accounting": {104, 106, 109, 111, 114, 118, 120},
		"Sales": {107, 110, 113}, "Finance": {115},
	} {
		for _, id := range records {
			fmt.Fprintf(&text, "record:%[1]d#company@company:c\nrecord:%[1]d#colleague@department:%s#member\nrecord:%[1]d#owner@user:%[3]s\n",
				id, department, users[(id-101)%len(users)])
		}
	}
	return text.String()
}

func TestInteropCases(t *testing.T) {
	const folder = "../../../../shared/testdata/authzen/"
	if _, err := os.Stat(folder); errors.Is(err, os.ErrNotExist) {
		t.Skip("the AuthZEN interop cases are not in " + folder)
	}
	todo := start(t, string(must(os.ReadFile("testdata/todo.veto"))), todoTuples())
	search := start(t, string(must(os.ReadFile("testdata/search.veto"))), searchTuples())
	sorted := func(reply any) any {
		if results, ok := reply.(map[string]any)["results"].([]any); ok {
			slices.SortFunc(results, func(a, b any) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
		}
		return reply
	}
	total := 0
	for _, suite := range []struct {
		pdp                    pdp
		file, list, path, wrap string
	}{
		{todo, "todo/decisions.json", "evaluation", "evaluation", "decision"},
		{todo, "todo/decisions.json", "evaluations", "evaluations", "evaluations"},
		{search, "search/subject.json", "evaluation", "search/subject", ""},
		{search, "search/resource.json", "evaluation", "search/resource", ""},
		{search, "search/action.json", "evaluation", "search/action", ""},
	} {
		var file map[string][]struct {
			Request  json.RawMessage
			Expected any
		}
		if err := json.Unmarshal(must(os.ReadFile(folder+suite.file)), &file); err != nil {
			t.Fatal(err)
		}
		for i, c := range file[suite.list] {
			total++
			if suite.wrap != "" {
				c.Expected = map[string]any{suite.wrap: c.Expected}
			}
			if got := suite.pdp.ask(suite.path, string(c.Request)); !reflect.DeepEqual(sorted(got), sorted(c.Expected)) {
				t.Errorf("%s, %s %d: got %v, want %v", suite.file, suite.list, i, got, c.Expected)
			}
		}
	}
	if total < 241 {
		t.Errorf("only %d cases ran", total)
	}
}
