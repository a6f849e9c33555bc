package daemon

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/demo"
	"github.com/processord/processord/internal/node"
)

// startDemo serves the feed until ctx ends, and returns three nodes that share one
// configuration. Only the first has ports, as any node answers for all.
func (d *dev) startDemo(ctx context.Context, group *errgroup.Group) (nodes []node.Options, feedURL string, err error) {
	feed, err := demo.NewFeed(d.dataDir)
	if err != nil {
		return nil, "", err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return nil, "", err
	}
	server := &http.Server{Handler: feed, ReadHeaderTimeout: 10 * time.Second}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	group.Go(func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	feedURL = "http://" + listener.Addr().String() + "/payments"
	o := d.options
	if o.Config, err = config.Parse("the demo", demo.Config(feedURL), config.Options{NoDatabaseURL: true}); err != nil {
		return nil, "", err
	}
	for _, id := range []string{cmp.Or(o.ID, "node-a"), "node-b", "node-c"} {
		o.ID, o.Logger = id, d.options.Logger.Named(id)
		nodes = append(nodes, o)
		o.GRPCAddr, o.HTTPAddr = "", ""
	}
	return nodes, feedURL, nil
}
