package migrations

import (
	"context"
	"time"

	"github.com/processord/processord/internal/database"
)

// Created returns when the schema was first migrated, which tells one cluster from another.
func Created(ctx context.Context, c *database.Conn) (at time.Time, err error) {
	err = c.QueryRow(ctx, `SELECT applied_at FROM processord.migrations WHERE version = 1`).Scan(&at)
	return at, err
}
