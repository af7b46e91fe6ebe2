package sqldb

import (
	"strings"
	"testing"
)

func TestALimitStaysOutOfAJoinOnCockroachDB(t *testing.T) {
	var found []int64
	query := Query(&found, Column, `SELECT id FROM t WHERE bucket = ? LIMIT 1`, []int64{1, 2, 3}).Apart()
	for cockroach, want := range map[bool]int{false: 1, true: 3} {
		queued := (&batcher{cockroach: cockroach}).batch([]Statement{query}).QueuedQueries
		if len(queued) != want || strings.Contains(queued[0].SQL, "LATERAL") == cockroach {
			t.Errorf("cockroach = %t: %d statements such as %s", cockroach, len(queued), queued[0].SQL)
		}
	}
}
