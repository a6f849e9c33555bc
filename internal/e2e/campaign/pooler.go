package main

import (
	"context"
	"net"

	"github.com/processord/processord/internal/pgtest"
)

// poolSize is the nodes' max_connections added up, as the manual advises.
const poolSize = 18

// startPooler puts one PgBouncer behind the nodes' proxies, so that they share its
// server connections. A proxy without faults lets it follow a failover.
func (c *campaign) startPooler(ctx context.Context) (address string, stop func(), err error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", nil, err
	}
	follower := &proxy{Listener: listener, upstream: c.postgres.address}
	stopFollower := background(ctx, follower.serve)
	database := c.postgres.url()
	database.Host = listener.Addr().String()
	pooler, err := pgtest.StartPooler(ctx, c.dir, database.String(), poolSize)
	if err != nil {
		stopFollower()
		return "", nil, err
	}
	return pooler.URL.Host, func() {
		pooler.Stop()
		stopFollower()
	}, nil
}
