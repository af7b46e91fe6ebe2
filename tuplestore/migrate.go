package tuplestore

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/veto/veto/tuplestore/internal/sqldb"
)

// migrations[n] takes a store from format n to n+1. Never edit one that has been
// released. Every step must be repeatable, since servers that start together all
// run it, and any of them may die halfway. Times are microseconds since 1970 UTC.
var migrations = [][]string{{
	`CREATE TABLE IF NOT EXISTS veto_store (
		id BIGINT PRIMARY KEY, format BIGINT NOT NULL, epoch BIGINT NOT NULL, secret {bytes} NOT NULL)`,

	`CREATE TABLE IF NOT EXISTS veto_tenants (
		tenant BIGINT PRIMARY KEY, name {key} NOT NULL, created_at BIGINT NOT NULL, deleted_at BIGINT)`,
	`CREATE UNIQUE INDEX IF NOT EXISTS veto_tenants_by_name ON veto_tenants (name) WHERE deleted_at IS NULL`,

	// A row is its tenant's lock. Tuple rows are collected, and log rows trimmed, up to those revisions.
	`CREATE TABLE IF NOT EXISTS veto_heads (
		tenant BIGINT PRIMARY KEY, revision BIGINT NOT NULL DEFAULT 0, write_id BIGINT NOT NULL DEFAULT 0,
		schema_revision BIGINT NOT NULL DEFAULT 0, schema_id BIGINT NOT NULL DEFAULT 0,
		horizon BIGINT NOT NULL DEFAULT 0, collected BIGINT NOT NULL DEFAULT 0, trimmed BIGINT NOT NULL DEFAULT 0,
		had_tuples BOOLEAN NOT NULL DEFAULT FALSE, seed TEXT NOT NULL DEFAULT '')`,

	// A row is part of the revisions in [created, deleted).
	`CREATE TABLE IF NOT EXISTS veto_tuples (
		tenant BIGINT NOT NULL, resource {key} NOT NULL, relation {key} NOT NULL, subject {key} NOT NULL, created BIGINT NOT NULL,
		deleted BIGINT, starts_at BIGINT, expires_at BIGINT, caveat TEXT NOT NULL, context TEXT NOT NULL,
		PRIMARY KEY (tenant, resource, relation, subject, created)) {clustered}`,
	// Whatever a planner believes, a query gets this index only if it states the predicate, which
	// always holds, and gets no other if it asks for this order, which the primary key cannot give.
	`CREATE INDEX IF NOT EXISTS veto_tuples_by_subject ON veto_tuples (tenant, subject, resource, relation, created DESC) {covering} WHERE created > 0`,
	`CREATE INDEX IF NOT EXISTS veto_tuples_by_expiry ON veto_tuples (tenant, expires_at) WHERE expires_at IS NOT NULL AND deleted IS NULL`,

	// The change log is the audit too. A write is one row, or several parts if it is very large.
	`CREATE TABLE IF NOT EXISTS veto_log (
		tenant BIGINT NOT NULL, revision BIGINT NOT NULL, part BIGINT NOT NULL, write_id BIGINT NOT NULL, parent_id BIGINT NOT NULL,
		written_at BIGINT NOT NULL, size BIGINT NOT NULL, actor TEXT NOT NULL, caller TEXT NOT NULL, reason TEXT NOT NULL,
		ip TEXT NOT NULL, user_agent TEXT NOT NULL, changes {key} NOT NULL,
		PRIMARY KEY (tenant, revision, part))`,
	`CREATE INDEX IF NOT EXISTS veto_log_by_time ON veto_log (tenant, written_at, revision)`,
	`{postgres} ALTER TABLE veto_log ALTER COLUMN changes SET STORAGE EXTERNAL`, // compressing would slow every large write

	`CREATE TABLE IF NOT EXISTS veto_schemas (
		tenant BIGINT NOT NULL, revision BIGINT NOT NULL, write_id BIGINT NOT NULL, digest {bytes} NOT NULL, source {bytes} NOT NULL,
		PRIMARY KEY (tenant, revision))`,

	`CREATE TABLE IF NOT EXISTS veto_keys (
		tenant BIGINT NOT NULL, id {key} NOT NULL, digest {bytes} NOT NULL UNIQUE, name TEXT NOT NULL, scope TEXT NOT NULL,
		created_at BIGINT NOT NULL, expires_at BIGINT, revoked_at BIGINT,
		PRIMARY KEY (tenant, id))`,

	// The random bucket spreads inserts over CockroachDB's ranges.
	`CREATE TABLE IF NOT EXISTS veto_decisions (
		bucket BIGINT NOT NULL, tenant BIGINT NOT NULL, decided_at BIGINT NOT NULL, id BIGINT NOT NULL,
		allowed BOOLEAN NOT NULL, resource {key} NOT NULL, permission TEXT NOT NULL, subject {key} NOT NULL, level TEXT NOT NULL,
		reason TEXT NOT NULL, caller TEXT NOT NULL, ip TEXT NOT NULL,
		PRIMARY KEY (bucket, tenant, decided_at, id)) {clustered}`,
}, toFormat2}

// A {key} is text that compares by its bytes. A {postgres} step is for PostgreSQL alone.
var dialects = map[string]*strings.Replacer{
	sqldb.SQLite: strings.NewReplacer(
		"{key}", "TEXT", "{bytes}", "BLOB", "{clustered}", "WITHOUT ROWID", "{covering}", ""),
	sqldb.Postgres: strings.NewReplacer(
		"{key}", `TEXT COLLATE "C"`, "{bytes}", "BYTEA", "{clustered}", "", "{covering}", "", "{postgres}", ""),
	sqldb.Cockroach: strings.NewReplacer(
		"{key}", "TEXT", "{bytes}", "BYTEA", "{clustered}", "",
		"{covering}", "STORING (deleted, starts_at, expires_at, caveat, context)"),
}

func (s *Store) migrate(ctx context.Context, mustExist bool) error {
	for {
		format, err := s.readFormat(ctx)
		switch {
		case err != nil:
			return err
		case format == len(migrations):
			return nil
		case format > len(migrations):
			return fmt.Errorf("its format is %d, but this veto knows formats up to %d; upgrade veto",
				format, len(migrations))
		case format == 0 && mustExist:
			return errors.New("it holds no Veto store")
		}
		if err := s.migrateFrom(ctx, format); err != nil {
			return fmt.Errorf("migrating to format %d: %w", format+1, err)
		}
	}
}

func (s *Store) migrateFrom(ctx context.Context, format int) error {
	var steps []string
	for _, step := range migrations[format] {
		step = dialects[s.db.Kind].Replace(step)
		if !strings.HasPrefix(step, "{postgres}") {
			steps = append(steps, step)
		}
	}
	if err := s.db.Define(ctx, steps); err != nil {
		return err
	}
	return s.db.Write(ctx,
		sqldb.Exec(`INSERT INTO veto_store (id, format, epoch, secret) VALUES (1, 0, ?, ?) ON CONFLICT DO NOTHING`,
			randomID(), randomBytes(32)),
		sqldb.Exec(`INSERT INTO veto_tenants (tenant, name, created_at) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`,
			defaultTenantID, DefaultTenant, s.now().UnixMicro()),
		sqldb.Exec(`INSERT INTO veto_heads (tenant) VALUES (?) ON CONFLICT DO NOTHING`, defaultTenantID),
		sqldb.Exec(`UPDATE veto_store SET format = ? WHERE format = ?`, format+1, format))
}

// readFormat returns 0 for a database without a store, and also loads the secret.
func (s *Store) readFormat(ctx context.Context) (int, error) {
	exists, err := s.db.HasTable(ctx, "veto_store")
	if err != nil || !exists {
		return 0, err
	}
	var formats []int
	err = s.read(ctx, sqldb.Query(&formats, func(format *int) []any { return []any{format, &s.secret} },
		`SELECT format, secret FROM veto_store WHERE id = 1`))
	if err != nil {
		return 0, fmt.Errorf("its table veto_store cannot be read as Veto's: %w", err)
	}
	return first(formats, nil, nil)
}
