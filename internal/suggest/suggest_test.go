package suggest

import "testing"

func TestHint(t *testing.T) {
	known := []string{"viewer", "view", "owner", "task_data.write", "a"}
	for word, want := range map[string]string{
		"veiw": "view", "viewr": "view", "OWNER": "owner", "taskdata.wirte": "task_data.write", "b": "", "banned": "", "": "",
	} {
		if want != "" {
			want = ` (did you mean "` + want + `"?)`
		}
		if got := Hint(word, known); got != want {
			t.Errorf("Hint(%q) = %q, want %q", word, got, want)
		}
	}
}
