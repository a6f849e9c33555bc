package serve

import (
	"context"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/migrations"
)

// pageBytes ends a page early, so that large events do not make one that no reader
// accepts. It is part of what an archive's URL means, and must not change.
const pageBytes = 4 << 20

const feedType = "application/atom+xml; charset=utf-8"

// address is the last part of an archive's URL. It holds all that decides the page's
// entries and its link to the next older one, so neither page_size nor retention can.
type address struct {
	// A page reaches back to an event whose number is one above a multiple of size.
	size int64
	// floor is how many events retention had dropped when the head was read. The
	// chain of archives ends there, not in a link to what is gone.
	floor int64
	// The page ends just before the event that was logged at this position and
	// microsecond. After a failover the position alone could name another event.
	before, stamp int64
}

func (a address) String() string {
	return fmt.Sprintf("%d-%d-%d-%s", a.size, a.floor, a.before, strconv.FormatInt(a.stamp, 36))
}

func parseAddress(text string) (a address, ok bool) {
	parts := strings.Split(text, "-")
	if len(parts) != 4 {
		return a, false
	}
	// A part that does not parse is spelled differently below.
	a.size, _ = strconv.ParseInt(parts[0], 10, 64)
	a.floor, _ = strconv.ParseInt(parts[1], 10, 64)
	a.before, _ = strconv.ParseInt(parts[2], 10, 64)
	a.stamp, _ = strconv.ParseInt(parts[3], 36, 64)
	return a, a.String() == text && a.size > 0 && a.size <= math.MaxInt32
}

// count returns how many events a page has whose newest has the number.
func (a address) count(newest int64) int {
	return int(newest - max(a.floor, (newest-1)/a.size*a.size))
}

// page is what one document shows.
type page struct {
	// self is nil for the head, and older for the oldest page.
	self, older *address
	// events are newest first.
	events []*event.Event
	// created is when the cluster came to be.
	created time.Time
	// whole is false if retention has taken some of the events.
	whole bool
}

// read returns the page whose newest event has the number, and is the last up to the position.
func (f *feed) read(ctx context.Context, stream eventlog.Stream, a address, position, number int64) (p page, err error) {
	count, cut := a.count(number), false
	err = f.db.Visitors.Do(ctx, func(c *database.Conn) (err error) {
		if p.created, err = migrations.Created(ctx, c); err == nil && count > 0 {
			p.events, cut, err = eventlog.ReadBack(ctx, c, stream, position, count, pageBytes)
		}
		return err
	})
	if err != nil || len(p.events) == 0 {
		return p, err
	}
	p.whole = cut || len(p.events) == count
	if oldest := p.events[len(p.events)-1]; p.whole && oldest.Number > a.floor+1 {
		p.older = &address{size: a.size, floor: a.floor, before: oldest.Position, stamp: oldest.LoggedAt.UnixMicro()}
	}
	return p, nil
}

func (f *feed) head(ctx context.Context, _ http.ResponseWriter, r *http.Request) (reply, error) {
	newest, err := f.locate(ctx, math.MaxInt64)
	if err != nil {
		return reply{}, err
	}
	a := address{size: int64(f.settings.Serve.PageSize), floor: newest.DroppedNumber, before: newest.Position + 1, stamp: newest.LoggedAt.UnixMicro()}
	answer := reply{contentType: feedType, lifetime: "no-cache", etag: f.etag("head", a)}
	if answer.unchanged = has(r, answer.etag); answer.unchanged {
		return answer, nil
	}
	p, err := f.read(ctx, newest.Stream, a, newest.Position, newest.Number)
	if err == nil {
		answer.body, err = f.render(ctx, p)
	}
	return answer, err
}

var (
	errNoArchive = &refusalError{http.StatusNotFound, "the feed has no such archive; start again from its head"}
	errDropped   = &refusalError{http.StatusGone, "retention has dropped events of this archive; start again from the feed's head"}
)

func (f *feed) archive(ctx context.Context, _ http.ResponseWriter, r *http.Request) (reply, error) {
	a, ok := parseAddress(r.PathValue("page"))
	if !ok {
		return reply{}, errNoArchive
	}
	next, err := f.locate(ctx, a.before)
	switch {
	case err != nil:
		return reply{}, err
	case a.before > 0 && a.before <= next.DroppedPosition:
		return reply{}, errDropped
	case next.Position != a.before, next.LoggedAt.UnixMicro() != a.stamp, next.Number <= a.floor+1:
		return reply{}, errNoArchive
	}
	p, err := f.read(ctx, next.Stream, a, a.before-1, next.Number-1)
	if err != nil {
		return reply{}, err
	}
	if !p.whole {
		return reply{}, errDropped
	}
	p.self = &a
	answer := reply{contentType: feedType, lifetime: "max-age=31536000, immutable", etag: f.etag("archive", a)}
	if answer.unchanged = has(r, answer.etag); !answer.unchanged {
		answer.body, err = f.render(ctx, p)
	}
	return answer, err
}

// etag is the same on every node that has the same configuration.
func (f *feed) etag(kind string, a address) string {
	return weakTag(f.name, kind, a.String(), f.settings.Type.Canonical(), f.settings.Aggregate.Canonical())
}
