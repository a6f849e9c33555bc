// Package migrations owns the schema: the numbered SQL files, and applying them
// safely however many nodes start at once.
package migrations

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/database"
)

// A file's place in the order of names is its version, from 1. A released file never changes.
//
//go:embed sql/*.sql
var files embed.FS

const (
	undefinedColumn = "42703"
	duplicateTable  = "42P07"
)

// NewerError refuses a database that a later release has migrated.
type NewerError struct {
	Schema       string
	Found, Known int
	// Release is the one that applied the newest migration.
	Release string
}

func (e *NewerError) Error() string {
	return fmt.Sprintf("schema %s was written by a newer release, processord %s: it has format %d and this release knows up to %d; "+
		"run that release or a later one", e.Schema, e.Release, e.Found, e.Known)
}

// Apply brings the schema up to date in one transaction. release is noted beside
// each migration, so that an older program can name the release that it needs.
func Apply(ctx context.Context, db *database.DB, release string) error {
	var missing []string
	err := db.Control.Do(ctx, func(c *database.Conn) (err error) {
		missing, err = pending(ctx, db, c)
		return err
	})
	if err != nil || len(missing) == 0 {
		return err
	}
	return db.Control.InTx(ctx, func(c *database.Conn) error { return Run(ctx, db, c, release) })
}

// Run applies the pending migrations in the caller's transaction.
func Run(ctx context.Context, db *database.DB, c *database.Conn, release string) error {
	// A node that freezes here has no session yet by which peers could end it.
	_, err := c.Exec(ctx, fmt.Sprintf(
		"SET LOCAL idle_in_transaction_session_timeout = '10s'; SELECT pg_advisory_xact_lock(%d, 0)",
		db.LockKey(database.LockMigration)))
	if err != nil {
		return fmt.Errorf("migration lock: %w", err)
	}
	missing, err := pending(ctx, db, c)
	if err != nil || len(missing) == 0 {
		return err
	}
	if err := createSchema(ctx, db, c); err != nil {
		return err
	}
	for _, name := range missing {
		switch err := applyFile(ctx, c, name, release); {
		case database.Code(err) == duplicateTable:
			return fmt.Errorf("schema %s holds tables that are not processord's; choose another database.schema: %w", db.Schema(), err)
		case err != nil:
			return fmt.Errorf("migration %s: %w", name, err)
		}
	}
	return nil
}

// pending returns the files that the schema lacks, or a *NewerError.
func pending(ctx context.Context, db *database.DB, c *database.Conn) ([]string, error) {
	names, err := fs.Glob(files, "sql/*.sql")
	if err != nil {
		return nil, err
	}
	// The catalogs are read as tables, since a cached lookup may predate the lock.
	var exists bool
	err = c.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_tables WHERE schemaname = $1 AND tablename = 'migrations')`,
		db.Schema()).Scan(&exists)
	if err != nil || !exists {
		return names, err
	}
	newer := &NewerError{Schema: db.Schema(), Known: len(names)}
	err = c.QueryRow(ctx, `SELECT version, release FROM processord.migrations ORDER BY version DESC LIMIT 1`).
		Scan(&newer.Found, &newer.Release)
	switch {
	case database.Code(err) == undefinedColumn || errors.Is(err, pgx.ErrNoRows):
		return nil, fmt.Errorf("table %s.migrations is not processord's; choose another database.schema: %w", db.Schema(), err)
	case err != nil:
		return nil, fmt.Errorf("version of schema %s: %w", db.Schema(), err)
	case newer.Found > newer.Known:
		return nil, newer
	}
	return names[newer.Found:], nil
}

// createSchema looks first, because IF NOT EXISTS needs the right to create even when the schema is there.
func createSchema(ctx context.Context, db *database.DB, c *database.Conn) error {
	var exists bool
	err := c.QueryRow(ctx, `SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = $1)`, db.Schema()).Scan(&exists)
	if err != nil || exists {
		return err
	}
	if _, err := c.Pgx().Exec(ctx, "CREATE SCHEMA "+pgx.Identifier{db.Schema()}.Sanitize()); err != nil {
		return fmt.Errorf("schema %s cannot be created; create it for this role, or grant the role CREATE on the database: %w", db.Schema(), err)
	}
	return nil
}

func applyFile(ctx context.Context, c *database.Conn, name, release string) error {
	text, err := files.ReadFile(name)
	if err != nil {
		return err
	}
	if _, err := c.Exec(ctx, string(text)); err != nil {
		return err
	}
	_, err = c.Exec(ctx, `INSERT INTO processord.migrations (version, release) SELECT count(*) + 1, $1 FROM processord.migrations`, release)
	return err
}
