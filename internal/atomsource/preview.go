package atomsource

import (
	"context"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
)

// Previewer turns entries into events just as a stream would, but without a log.
type Previewer struct{ source *Source }

// NewPreviewer returns a Previewer that makes its requests with client.
func NewPreviewer(s *config.Stream, client *feedhttp.Client) Previewer {
	return Previewer{&Source{stream: s.Name, cfg: s.Atom, settings: paging.Resolve(s.Atom), client: client}}
}

// Event returns an entry's event, and makes no request. If the payload lies behind
// a link, fetch completes the event with it; otherwise fetch is nil.
func (p Previewer) Event(ctx context.Context, entry *atom.Entry, readAt time.Time) (e *event.Event, fetch func() error) {
	items := []item{{key: key{Deleted: entry.Deleted}, event: entry.Event(readAt)}}
	it := &items[0]
	if it.event.Stream = p.source.stream; entry.Extension == nil {
		it.src = entry.ContentSrc
	}
	(&reader{Source: p.source}).retype(ctx, items)
	if link, _ := p.source.payloadLink(ctx, it); link.Href == "" || !p.source.mayBeLinked(it) {
		return &it.event, nil
	}
	return &it.event, func() (err error) {
		it.event, err = p.source.fetchPayload(ctx, it)
		return err
	}
}
