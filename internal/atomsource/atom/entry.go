package atom

import (
	"encoding/binary"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
)

// DeletedType is the type of the event that an RFC 6721 tombstone becomes.
const DeletedType = "deleted-entry"

// Entry is an atom:entry or a tombstone.
type Entry struct {
	// ID is trimmed, and empty where the entry has none. For a tombstone it is
	// the id of the entry that was deleted.
	ID string
	// Updated and Published are in UTC, and zero where absent or unreadable.
	Updated, Published time.Time
	// UnreadableTime is the text of a date that was given but not understood.
	UnreadableTime string
	// Deleted marks a tombstone. Updated is then the time of the deletion.
	Deleted bool

	Title, Summary, Author string
	// Categories holds the terms that are not empty.
	Categories []string
	Links      Links

	// ContentType is the content's label, which need not be a media type.
	ContentType string
	// ContentSrc is the resolved address of content that lives outside the feed.
	ContentSrc string
	Content    payload.Content
	// Extension is set where the producer is processord.
	Extension *Extension
}

// Time returns when the entry was updated, or else published, and whether the
// producer gave either.
func (e *Entry) Time() (t time.Time, given bool) {
	if !e.Updated.IsZero() {
		return e.Updated, true
	}
	return e.Published, !e.Published.IsZero()
}

// Event returns the entry as an event, with readAt as its time if it has none.
// Stream and Identity are left to the caller.
func (e *Entry) Event(readAt time.Time) event.Event {
	ev := event.Event{ID: e.ID, Digest: e.Digest(), Time: readAt.UTC()}
	if t, given := e.Time(); given {
		ev.Time = t
	}
	e.Content.Fill(&ev)
	if e.Extension != nil {
		e.Extension.fill(&ev)
		ev.Metadata = withProducerLink(ev.Metadata, e.Links.Href("self"))
		return ev
	}
	ev.Type, ev.ContentType, ev.Metadata = e.eventType(), e.ContentType, e.metadata()
	return ev
}

func (e *Entry) eventType() string {
	switch {
	case e.Deleted:
		return DeletedType
	case len(e.Categories) > 0:
		return e.Categories[0]
	case !isGeneric(e.ContentType):
		return e.ContentType
	}
	return e.Title
}

// isGeneric reports whether a label tells only the content's syntax.
func isGeneric(label string) bool {
	switch name := payload.MediaType(label); name {
	case "", "text", "html", "xhtml", "application/json", "application/xml":
		return true
	default:
		return strings.HasPrefix(name, "text/")
	}
}

// Digest hashes what the entry says: its time, title, summary, categories and
// content. It leaves out the id and all links, which change with the host that
// was asked, and the order of categories, which some producers shuffle. The
// result is part of the storage format.
func (e *Entry) Digest() int64 {
	var categories uint64
	for _, term := range e.Categories {
		categories += xxhash.Sum64String(term)
	}
	t, _ := e.Time()
	var deleted uint64
	if e.Deleted {
		deleted = 1
	}
	parts := [...]uint64{
		uint64(t.UnixMicro()), deleted, categories,
		xxhash.Sum64String(e.Title), xxhash.Sum64String(e.Summary),
		xxhash.Sum64String(e.ContentType), xxhash.Sum64(e.Content.JSON),
	}
	var buf [8 * len(parts)]byte
	for i, part := range parts {
		binary.LittleEndian.PutUint64(buf[8*i:], part)
	}
	return int64(xxhash.Sum64(buf[:]))
}
