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
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

const narrationInterval = 5 * time.Second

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

// narrate prints a line on the projection now and then, and at once when its state changes.
func (d *dev) narrate(ctx context.Context, n *node.Node) error {
	var (
		last  time.Time
		state string
	)
	for retry.Sleep(ctx, time.Second) == nil {
		status, _ := n.Control.Status(ctx, &pb.StatusRequest{Processor: "projection"})
		if len(status.GetProcessors()) == 0 || len(status.GetStreams()) == 0 {
			continue
		}
		p, events := status.GetProcessors()[0], status.GetStreams()[0].GetEvents()
		// Under live traffic these two alternate all the time.
		now := p.GetState()
		if now == "catching up" && p.GetLagSeconds() < 1 {
			now = "caught up"
		}
		if now != state || time.Since(last) >= narrationInterval {
			last, state = time.Now(), now
			d.say("%s  projection is %s: %d of %d events passed, %.0f a second, on %d nodes",
				last.Format(time.TimeOnly), now, events-p.GetLag(), events, p.GetRate(), len(status.GetNodes()))
		}
	}
	return nil
}
