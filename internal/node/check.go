package node

import (
	"context"
	"errors"
	"fmt"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/migrations"
	"github.com/processord/processord/internal/processor"
	"github.com/processord/processord/internal/tokenstore"
)

var errRollBack = errors.New("a check changes nothing")

// Check tries the configuration's SQL in a transaction that it rolls back, and returns
// each mistake. Its error says why it could not; database.IsLost holds if no database answers.
func (n *Node) Check(ctx context.Context) (mistakes []error, err error) {
	err = n.DB.Control.InTx(ctx, func(c *database.Conn) error {
		// A setup may alter a table that is in use. Waiting long for it would hold up the processors behind it.
		if _, err := c.Exec(ctx, "SET LOCAL lock_timeout = '2s'"); err != nil {
			return err
		}
		if err := migrations.Run(ctx, n.DB, c, n.options.Version); err != nil {
			return err
		}
		for _, stream := range sorted(n.options.Config.Streams) {
			// Only new ones, which a setup may publish to: a row in use stays unlocked.
			if _, err := eventlog.Describe(ctx, c, stream.Name); err != nil {
				if _, err := eventlog.Register(ctx, c, stream); err != nil {
					return err
				}
			}
		}
		if mistakes, err = n.checkSQL(ctx, c); err != nil {
			return err
		}
		return errRollBack
	})
	if errors.Is(err, errRollBack) {
		err = nil
	}
	return mistakes, err
}

func (n *Node) checkSQL(ctx context.Context, c *database.Conn) (mistakes []error, err error) {
	note := func(def *processor.Definition, found ...error) {
		for _, mistake := range found {
			if mistake != nil {
				mistakes = append(mistakes, fmt.Errorf("processor %s: %w", def.Config.Name, mistake))
			}
		}
	}
	var setUp []*processor.Definition
	for _, def := range sorted(n.Processors) {
		mistake, err := n.trySetup(ctx, c, def)
		if err != nil {
			return nil, err
		}
		if note(def, mistake); mistake == nil {
			setUp = append(setUp, def)
		}
	}
	conn := c.Pgx().PgConn()
	for _, def := range setUp {
		note(def, def.Prepare(ctx, conn)...)
		note(def, def.CheckReset(ctx, conn))
	}
	if mistake := n.queries.Check(ctx, conn); mistake != nil {
		mistakes = append(mistakes, mistake)
	}
	return mistakes, nil
}

func (n *Node) trySetup(ctx context.Context, c *database.Conn, def *processor.Definition) (mistake, err error) {
	if def.Config.Setup == "" {
		return nil, nil
	}
	if done, err := tokenstore.SetupDone(ctx, c, def.Config.Setup); err != nil || done {
		return nil, err
	}
	if _, err := c.Exec(ctx, "SAVEPOINT setup"); err != nil {
		return nil, err
	}
	if _, mistake = tokenstore.BeginSetup(ctx, n.DB, c, def.Config.Setup); mistake == nil {
		mistake = def.RunSetup(ctx, c.Pgx().PgConn())
	}
	if mistake != nil {
		_, err = c.Exec(ctx, "ROLLBACK TO setup")
	}
	return mistake, err
}
