// Package backchannel owns the hint that a feed has something new: following one
// over server-sent events, WebSocket or SignalR, and offering one. A hint carries
// no data and may be lost, because polling goes on underneath.
package backchannel

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/redact"
	"github.com/processord/processord/internal/retry"
)

const (
	connectTimeout = 10 * time.Second
	// heartbeat is how often either side shows that it is alive. SignalR hubs expect this.
	heartbeat = 15 * time.Second
	// After silenceLimit without a byte, a connection is taken to be dead and made anew.
	silenceLimit = 2 * time.Minute
	// A connection that ends sooner than steady counts as a failure, so that a server
	// which hangs up at once is not hammered.
	steady = 5 * time.Second
)

var backoff = retry.Backoff{Min: 100 * time.Millisecond, Max: 10 * time.Second}

// Options says which backchannel to follow.
type Options struct {
	// URL is atom.notify, or what Client.Link made of the feed's link. Its scheme is
	// http, https, ws or wss.
	URL string
	// Client decides which origins may be reached, and which get credentials.
	Client *feedhttp.Client
	Logger hclog.Logger
}

// Follow calls wake for each hint until ctx ends, and after each connect for those
// that it may have missed. wake must not block. Follow finds out which protocol the
// URL speaks, and reconnects for ever.
func Follow(ctx context.Context, o Options, wake func()) {
	if o.Logger == nil {
		o.Logger = hclog.NewNullLogger()
	}
	logger := o.Logger.With("url", hclog.Quote(redact.URL(o.URL)))
	f, err := newFollower(o)
	if err != nil {
		logger.Warn("backchannel is not followed", "error", hclog.Quote(err.Error()))
		<-ctx.Done()
		return
	}
	var up, down bool
	for failures := 1; ; failures++ {
		var since time.Time
		err := f.follow(ctx, wake, func(protocol string) {
			if !up {
				logger.Info("backchannel is connected", "protocol", protocol)
			}
			up, down, since = true, false, time.Now()
			wake()
		})
		switch {
		case ctx.Err() != nil:
			return
		case since.IsZero() && !down:
			up, down = false, true
			logger.Warn("backchannel is down, polling goes on", "error", hclog.Quote(redact.Text(err.Error())))
		case !since.IsZero() && time.Since(since) >= steady:
			failures = 1
		}
		if retry.Sleep(ctx, max(backoff.Delay(failures), feedhttp.RetryAfter(err))) != nil {
			return
		}
	}
}

// connection delivers hints until it breaks or the context that it was made under ends.
type connection func(wake func()) error

type protocol struct {
	name    string
	connect func(context.Context, endpoint) (connection, error)
}

type follower struct {
	endpoint endpoint
	// protocols are tried in order. The one that worked last is first.
	protocols []protocol
}

func newFollower(o Options) (*follower, error) {
	address, err := url.Parse(o.URL)
	if err != nil {
		return nil, errors.New("its address is not a URL")
	}
	// A hub comes before a plain WebSocket, as which it would connect and say nothing.
	protocols := []protocol{{"server-sent events", connectEvents}, {"SignalR", connectHub}, {"WebSocket", connectSocket}}
	if strings.HasPrefix(address.Scheme, "ws") {
		protocols = protocols[1:]
	}
	return &follower{endpoint: newEndpoint(o.Client.BackchannelClient(), address), protocols: protocols}, nil
}

// follow makes one connection, and returns why it failed or ended.
func (f *follower) follow(ctx context.Context, wake func(), connected func(protocol string)) error {
	var failures []string
	for i, p := range f.protocols {
		var made bool
		err := f.try(ctx, p, wake, func() { made = true; connected(p.name) })
		if made {
			f.protocols = slices.Insert(slices.Delete(f.protocols, i, i+1), 0, p)
		}
		if made || concernsAllProtocols(err) {
			return err
		}
		failures = append(failures, fmt.Sprintf("as %s: %v", p.name, err))
	}
	return errors.New(strings.Join(failures, "; "))
}

func (f *follower) try(ctx context.Context, p protocol, wake, connected func()) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	timeout := time.AfterFunc(connectTimeout, cancel)
	listen, err := p.connect(ctx, f.endpoint)
	if late := !timeout.Stop(); err != nil {
		if late {
			return fmt.Errorf("no answer within %s", connectTimeout)
		}
		return err
	}
	connected()
	return listen(wake)
}

// watched closes a stream that has been silent for too long.
type watched struct {
	io.ReadCloser
	timer *time.Timer
}

func watch(stream io.ReadCloser) *watched {
	return &watched{stream, time.AfterFunc(silenceLimit, func() { _ = stream.Close() })}
}

func (w *watched) Read(p []byte) (int, error) {
	w.timer.Reset(silenceLimit)
	return w.ReadCloser.Read(p)
}

func (w *watched) Close() error {
	w.timer.Stop()
	return w.ReadCloser.Close()
}
