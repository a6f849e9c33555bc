package tokenstore

import (
	"context"

	"github.com/processord/processord/internal/database"
)

// Stall says why a locked token stays where it is, when no event is the cause. The zero Failure ends that.
func Stall(ctx context.Context, c *database.Conn, claim Claim, f Failure) error {
	_, err := c.Exec(ctx, `
		UPDATE processord.tokens
		SET failed_position = CASE WHEN $6 = '' THEN 0 ELSE position + 1 END, failed_hash = $3, failed_id = $4, attempts = $5, error = $6
		WHERE processor = $1 AND segment = $2 AND ($6 <> '' OR failed_position > position)`,
		claim.Processor, claim.ID, int64(f.Hash), database.Text(f.EventID), f.Attempts, database.Text(f.Cause))
	return err
}
