package node

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/migrations"
	"github.com/processord/processord/internal/retry"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	// watchInterval is how often peers are checked, and so about how long a crash costs.
	watchInterval     = 200 * time.Millisecond
	longestHeartbeat  = 2 * time.Second
	shortestStatement = 2 * time.Second
	// rejoinGrace lets peers come back after a restart of the database, before they are taken for dead.
	rejoinGrace = time.Second
)

var reconnect = retry.Backoff{Min: 50 * time.Millisecond, Max: 500 * time.Millisecond}

// live runs one session after another until ctx ends.
func (n *Node) live(ctx context.Context) error {
	member := &tokenstore.Node{
		ID: n.options.ID, Version: n.options.Version, MaxSegments: n.options.MaxSegments,
		AutoRebalance: n.options.Config.Cluster.AutoRebalance, Offers: n.offers(),
	}
	for failures := 1; ; failures++ {
		joined, err := n.session(ctx, member)
		if _, newer := errors.AsType[*migrations.NewerError](err); newer {
			return err
		}
		if ctx.Err() != nil {
			return nil //nolint:nilerr // The session was asked to end.
		}
		if joined {
			failures = 1
		}
		if database.IsStale(err) {
			err = errors.New("its peers took it for dead, or the database has lost commits")
		} else if database.IsLost(err) {
			err = fmt.Errorf("the database cannot be reached: %w", err)
		}
		if n.health.set(err); failures == 1 || failures%200 == 0 {
			n.logger.Error("node is out of the cluster, and keeps trying to join", "error", hclog.Quote(database.Message(err)))
		}
		n.DB.Discard()
		_ = retry.Sleep(ctx, reconnect.Delay(failures))
	}
}

// session joins the cluster, and works until that membership or ctx ends.
func (n *Node) session(ctx context.Context, member *tokenstore.Node) (joined bool, err error) {
	n.DB.SetSession(0)
	conn, err := n.DB.Connect(ctx)
	if err != nil {
		return false, err
	}
	defer conn.Close()
	if err := migrations.Apply(ctx, n.DB, n.options.Version); err != nil {
		return false, err
	}
	watchFrom := time.Now()
	if !member.StartedAt.IsZero() {
		watchFrom = watchFrom.Add(rejoinGrace)
	}
	if err := n.join(ctx, conn, member); err != nil {
		return false, err
	}
	n.DB.SetSession(member.Session)
	return newSession(n, member).run(ctx, func(ctx context.Context) error { return n.keepAlive(ctx, conn, member.Session, watchFrom) })
}

// join stands by while another live node has this one's id.
func (n *Node) join(ctx context.Context, conn *database.SessionConn, member *tokenstore.Node) error {
	next, timeout := *member, n.options.Config.Cluster.ClaimTimeout
	next.Session = 1 + rand.Int32N(math.MaxInt32-1) //nolint:gosec // It only has to differ from other sessions.
	for tries := 0; ; tries++ {
		start := time.Now()
		err := n.onSession(ctx, conn, func(ctx context.Context, c *database.Conn) error {
			return tokenstore.Join(ctx, n.DB, c, &next, member.Session, timeout)
		})
		if err == nil {
			*member = next
			n.health.extend(start.Add(timeout))
		}
		if !errors.Is(err, tokenstore.ErrTaken) {
			return err
		}
		if n.health.standBy(next.ID); tries == 0 {
			n.logger.Warn("another live node has this id; standing by until it is gone", "node", next.ID)
		}
		if err := conn.Listen(ctx, watchInterval); err != nil {
			return err
		}
	}
}

// onSession gives up on a connection that has gone silent.
func (n *Node) onSession(ctx context.Context, conn *database.SessionConn, fn func(context.Context, *database.Conn) error) error {
	ctx, cancel := context.WithTimeout(ctx, max(n.options.Config.Cluster.ClaimTimeout, shortestStatement))
	defer cancel()
	return conn.Do(func(c *database.Conn) error { return fn(ctx, c) })
}

// keepAlive sends the heartbeat, passes notifications on, and ends dead peers' sessions.
// It uses nothing but the session's connection, so no handler can starve it.
func (n *Node) keepAlive(ctx context.Context, conn *database.SessionConn, session int32, watchFrom time.Time) error {
	timeout := n.options.Config.Cluster.ClaimTimeout
	interval := min(timeout/4, longestHeartbeat)
	for due := time.Now(); ; {
		err := n.onSession(ctx, conn, func(ctx context.Context, c *database.Conn) error {
			if now := time.Now(); !now.Before(due) {
				if err := tokenstore.Heartbeat(ctx, c, session, timeout); err != nil {
					return err
				}
				n.health.extend(now.Add(timeout))
				due = now.Add(interval)
				if err := tokenstore.EndOrphans(ctx, n.DB, c); err != nil {
					return err
				}
			}
			if time.Now().Before(watchFrom) {
				return nil
			}
			return n.reap(ctx, c, session)
		})
		if err == nil {
			err = conn.Listen(ctx, min(watchInterval, time.Until(due)))
		}
		if err != nil {
			return err
		}
	}
}

func (n *Node) reap(ctx context.Context, c *database.Conn, own int32) error {
	dead, err := tokenstore.Dead(ctx, n.DB, c, own)
	if err != nil || len(dead) == 0 {
		return err
	}
	ids, err := tokenstore.Reap(ctx, n.DB, c, dead)
	for _, id := range ids {
		n.logger.Warn("a node has died or fallen silent; its claims are free", "peer", hclog.Quote(id))
	}
	return err
}

// awaitLease holds an outside call back while the node may have been taken for dead.
func (n *Node) awaitLease(ctx context.Context) error {
	for ctx.Err() == nil && !n.health.leased() {
		_ = retry.Sleep(ctx, 10*time.Millisecond)
	}
	return ctx.Err()
}
