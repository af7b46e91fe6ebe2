package sqldb

import (
	"strings"
	"testing"
)

func TestALimitStaysOutOfAJoinOnCockroachDB(t *testing.T) {
	var found []int64
	query := Query(&found, Column, `SELECT id FROM t WHERE bucket = ? LIMIT 1`, []int64{1, 2, 3})
	for cockroach, want := range map[bool]int{false: 1, true: 3} {
		queued := (&batcher{cockroach: cockroach}).batch([]Statement{query}).QueuedQueries
		if len(queued) != want || strings.Contains(queued[0].SQL, "LATERAL") == cockroach {
			t.Errorf("cockroach = %t: %d statements such as %s", cockroach, len(queued), queued[0].SQL)
		}
	}
}

func TestAPlainQueryIsALookupJoinOnCockroachDB(t *testing.T) {
	var found []int64
	query := Query(&found, Column, `SELECT id FROM t /*cockroach @t_pkey *//*sqlite INDEXED BY i */ `+
		`WHERE tenant = ? AND name = ? ORDER BY id /*sqlite,postgres LIMIT 1 */`, 7, []string{"a", "b"})
	queued := (&batcher{cockroach: true}).batch([]Statement{query}).QueuedQueries
	const want = "SELECT id FROM unnest($2::TEXT[]) AS input (c1) " +
		"INNER LOOKUP JOIN t @t_pkey ON tenant = $1::BIGINT AND name = input.c1"
	if len(queued) != 1 || queued[0].SQL != want {
		t.Errorf("%d statements such as %s, want one: %s", len(queued), queued[0].SQL, want)
	}
}
