package tuplestore

const bulkCheck = `upgrade_veto_to_write_during_a_bulk_change CHECK (reserved = 0 OR write_id_copy = write_id)`

// toFormat2 adds only what a server of format 1 can ignore, since such servers keep running during an upgrade.
var toFormat2 = []string{
	// A tenant's one bulk change. Its rows are staged under revision, in that many transactions so far.
	`CREATE TABLE IF NOT EXISTS veto_bulk_changes (
		tenant BIGINT PRIMARY KEY, id BIGINT NOT NULL, revision BIGINT NOT NULL, steps BIGINT NOT NULL DEFAULT 0,
		heartbeat BIGINT NOT NULL DEFAULT 0, abandoned BOOLEAN NOT NULL DEFAULT FALSE)`,
	`ALTER TABLE veto_heads ADD COLUMN IF NOT EXISTS reserved BIGINT NOT NULL DEFAULT 0`,
	// A server of format 1 would take staged rows for live ones when it writes. It changes write_id
	// but not the copy, so this check fails its writes for as long as a revision is reserved.
	`ALTER TABLE veto_heads ADD COLUMN IF NOT EXISTS write_id_copy BIGINT NOT NULL DEFAULT 0
		/*sqlite,postgres CONSTRAINT ` + bulkCheck + ` */`,
	// CockroachDB adds a column's check even if the column exists, so there it is a repeatable step of its own.
	`/*cockroach ALTER TABLE veto_heads ADD CONSTRAINT IF NOT EXISTS ` + bulkCheck + ` */`,

	`ALTER TABLE veto_log ADD COLUMN IF NOT EXISTS extras TEXT NOT NULL DEFAULT ''`,
	// CockroachDB stores a row as one value, so reading sizes from the table would read the changes too.
	`/*cockroach CREATE INDEX IF NOT EXISTS veto_log_sizes
		ON veto_log (tenant, revision, part) STORING (size, write_id) */`,

	// The records of objects. A row is part of the revisions in [created, deleted), as in veto_tuples.
	`CREATE TABLE IF NOT EXISTS veto_objects (
		tenant BIGINT NOT NULL, object {key} NOT NULL, created BIGINT NOT NULL, deleted BIGINT,
		search {key} NOT NULL, record TEXT NOT NULL,
		PRIMARY KEY (tenant, object, created)) {clustered}`,

	// It may be NULL, so that CockroachDB need not rewrite the table.
	`ALTER TABLE veto_decisions ADD COLUMN IF NOT EXISTS labels TEXT`,
}
