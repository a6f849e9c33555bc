package eventlog

import (
	"context"

	"github.com/processord/processord/internal/database"
)

// Claim gives a stream to a node's session, unless the claim has changed since it
// had the given epoch or is busy. The new epoch is one higher.
func Claim(ctx context.Context, c *database.Conn, s Stream, epoch int64, node string, session int32) (bool, error) {
	tag, err := c.Exec(ctx, `
		UPDATE processord.stream_heads SET owner = $3, session = $4, epoch = epoch + 1
		WHERE stream = (SELECT stream FROM processord.stream_heads WHERE stream = $1 AND epoch = $2 FOR UPDATE SKIP LOCKED)`,
		s.ID, epoch, node, session)
	return tag.RowsAffected() == 1, err
}

// Release gives up a session's claim in favour of the node next, which may be empty.
func Release(ctx context.Context, c *database.Conn, s Stream, session int32, next string) error {
	_, err := c.Exec(ctx, `
		UPDATE processord.stream_heads SET owner = $3, session = 0, epoch = epoch + 1
		WHERE stream = $1 AND session = $2`, s.ID, session, next)
	return err
}
