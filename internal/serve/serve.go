// Package serve owns the feeds that a node offers: streams as Atom (RFC 4287) with
// archives (RFC 5005), each event on its own in the version asked for, and the
// backchannel that says when to look.
//
// Every link is relative, so it is right behind any proxy and in any cache.
package serve

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"net/http"
	"sync/atomic"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/access"
	"github.com/processord/processord/internal/backchannel"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/view"
)

// Options says what to serve.
type Options struct {
	DB *database.DB
	// Streams may hold all streams. Those without Serve are left out.
	Streams map[string]*config.Stream
	Views   map[string]*view.Stream
	Guard   *access.Guard
	Logger  hclog.Logger
}

// New returns the handler for all paths that start with /feeds/. It checks access
// itself. A backchannel's request lasts until its context ends, so an http.Server
// must cancel its BaseContext in order to shut down.
func New(o Options) (http.Handler, error) {
	if o.Logger == nil {
		o.Logger = hclog.NewNullLogger()
	}
	mux, room := http.NewServeMux(), newRoom()
	for name, s := range o.Streams {
		if s.Serve == nil {
			continue
		}
		if o.Views[name] == nil {
			return nil, fmt.Errorf("stream %s is served, but has no view", name)
		}
		f := &feed{name: name, settings: s, db: o.DB, view: o.Views[name], room: room, logger: o.Logger.With("stream", name)}
		routes := f.routes()
		if !s.Serve.Public {
			routes = o.Guard.Protect(s.Serve.AuthToken, routes)
		}
		mux.Handle("/feeds/"+name, routes)
		mux.Handle("/feeds/"+name+"/", routes)
	}
	// Only those who may read any feed learn which ones do not exist.
	mux.Handle("/", o.Guard.Protect("", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "no-store")
		http.Error(w, `there is no such feed; a stream is at /feeds/NAME once it has "serve" in the configuration`, http.StatusNotFound)
	})))
	return mux, nil
}

// feed serves one stream.
type feed struct {
	name     string
	settings *config.Stream
	db       *database.DB
	view     *view.Stream
	room     *room
	logger   hclog.Logger
	// lastFailure keeps a failure that every poll meets from being logged each time.
	lastFailure atomic.Pointer[string]
}

func (f *feed) routes() http.Handler {
	mux, head := http.NewServeMux(), "GET /feeds/"+f.name
	mux.Handle(head, f.handle(f.head))
	mux.Handle(head+"/archive/{page}", f.handle(f.archive))
	mux.Handle(head+"/events/{identity}", f.handle(f.event))
	mux.Handle(head+"/notifications", backchannel.NewServer(f.watch))
	mux.HandleFunc(head+"/{$}", func(w http.ResponseWriter, _ *http.Request) {
		// http.Redirect would make the path absolute.
		w.Header().Set("Location", "../"+f.name)
		w.WriteHeader(http.StatusPermanentRedirect)
	})
	return mux
}

// audience is who may keep a copy of an answer.
func (f *feed) audience() string {
	if f.settings.Serve.Public {
		return "public"
	}
	return "private"
}

func (f *feed) locate(ctx context.Context, position int64) (spot eventlog.Spot, err error) {
	err = f.db.Visitors.Do(ctx, func(c *database.Conn) (err error) {
		spot, err = eventlog.Locate(ctx, c, f.name, position)
		return err
	})
	return spot, err
}

// watch reports the position of the newest event. While the database is away it
// repeats the last one: the first poll that succeeds makes up for that.
func (f *feed) watch(ctx context.Context, report func(int64)) {
	appended := f.db.Signals.Subscribe(eventlog.AppendedTopic(f.name))
	defer appended.Close()
	var position int64
	for ctx.Err() == nil {
		// A query that is cancelled costs its connection, and subscribers come and go.
		limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), watchTimeout)
		newest, _ := f.locate(limited, math.MaxInt64)
		cancel()
		position = cmp.Or(newest.Position, position)
		report(position)
		_ = appended.Wait(ctx, f.db.PollInterval())
	}
}
