package serve

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/payload"
)

var errNoEvent = &refusalError{http.StatusNotFound, "the feed has no such event, or retention has dropped it"}

// event answers an entry's self link with the payload, in the version that Accept asks for.
func (f *feed) event(ctx context.Context, w http.ResponseWriter, r *http.Request) (reply, error) {
	w.Header().Set("Vary", "Accept")
	identity, err := hex.DecodeString(r.PathValue("identity"))
	if err != nil || len(identity) != len(event.Identity{}) {
		return reply{}, errNoEvent
	}
	var stored *event.Event
	err = f.db.Visitors.Do(ctx, func(c *database.Conn) (err error) {
		stored, err = eventlog.Find(ctx, c, f.name, event.Identity(identity))
		return err
	})
	if err != nil {
		return reply{}, err
	}
	if stored == nil {
		return reply{}, errNoEvent
	}
	if err := f.view.Apply(ctx, stored); err != nil {
		return reply{}, &eventError{stored.Position, err}
	}
	e, err := f.negotiate(ctx, stored, strings.Join(r.Header.Values("Accept"), ","))
	if err != nil {
		return reply{}, &eventError{stored.Position, err}
	}
	if e == nil {
		return reply{}, &refusalError{http.StatusNotAcceptable,
			fmt.Sprintf("the event has the type %.200q, and no cast leads from there to one that Accept names", stored.Type)}
	}
	// A cast can be corrected, so the answer is not for ever.
	answer := reply{lifetime: "no-cache"}
	answer.contentType, answer.body = representation(e)
	answer.etag = weakTag(f.name, answer.contentType, string(answer.body))
	answer.unchanged = has(r, answer.etag)
	return answer, nil
}

// negotiate returns the event in the most wanted version that casts can give, or nil.
func (f *feed) negotiate(ctx context.Context, e *event.Event, accept string) (*event.Event, error) {
	// A type may have a comma, or differ from another only in case.
	if exact, err := f.view.Cast(ctx, e, func(t string) bool { return t == accept }); exact != nil || err != nil {
		return exact, err
	}
	all := parseAccept(accept)
	for _, w := range all {
		if !(w.quality > 0) {
			continue
		}
		// Asking for application/json is asking for no version in particular.
		if w.matches(syntaxOf(e)) && !all.overrides(w, e.Type) {
			return e, nil
		}
		cast, err := f.view.Cast(ctx, e, func(t string) bool { return w.matches(t) && !all.overrides(w, t) })
		if cast != nil || err != nil {
			return cast, err
		}
	}
	return nil, nil //nolint:nilnil // No version is no failure.
}

// representation labels the bytes with the event's type, where that is true of them.
func representation(e *event.Event) (contentType string, body []byte) {
	contentType, body = syntaxOf(e), e.Body
	if body == nil {
		body = e.PayloadJSON()
	}
	kind := payload.KindOf(e.Type)
	fits := kind == payload.KindOf(contentType) || kind == payload.Binary && payload.IsStructured(body)
	if fits && isMediaType(e.Type) && !strings.Contains(contentType, ";") {
		return e.Type, body
	}
	return contentType, body
}

// syntaxOf returns a media type for the event's bytes. Atom's labels are none.
func syntaxOf(e *event.Event) string {
	switch kind := payload.KindOf(e.ContentType); {
	case e.Body == nil:
		return jsonType
	case isMediaType(e.ContentType):
		return e.ContentType
	default:
		known := map[payload.Kind]string{payload.JSON: jsonType, payload.XML: "application/xml", payload.Text: "text/plain; charset=utf-8"}
		return cmp.Or(known[kind], bytesType)
	}
}
