package atom

import (
	"time"

	"github.com/processord/processord/internal/payload"
)

// metadata returns the event's metadata without empty members, or nil.
func (e *Entry) metadata() []byte {
	var scratch [256]byte
	buf := appendMember(scratch[:0], "title", e.Title)
	buf = appendMember(buf, "summary", e.Summary)
	buf = appendCategories(buf, e.Categories)
	buf = appendLinks(buf, e.Links)
	buf = appendMember(buf, "content_src", e.ContentSrc)
	buf = appendMember(buf, "author", e.Author)
	if !e.Published.IsZero() {
		buf = appendMember(buf, "published", e.Published.Format(time.RFC3339Nano))
	}
	buf = appendMember(buf, "unreadable_time", e.UnreadableTime)
	if len(buf) == 0 {
		return nil
	}
	// Every member was written with a leading comma.
	object := append(make([]byte, 0, len(buf)+1), '{')
	return append(append(object, buf[1:]...), '}')
}

func appendMember(buf []byte, name, value string) []byte {
	if value == "" {
		return buf
	}
	buf = payload.AppendString(append(buf, ','), name)
	return payload.AppendString(append(buf, ':'), value)
}

func appendCategories(buf []byte, terms []string) []byte {
	if len(terms) == 0 {
		return buf
	}
	buf = append(buf, `,"categories":[`...)
	for _, term := range terms {
		buf = append(payload.AppendString(buf, term), ',')
	}
	buf[len(buf)-1] = ']'
	return buf
}

// appendLinks writes the first link of each relation.
func appendLinks(buf []byte, links Links) []byte {
	if len(links) == 0 {
		return buf
	}
	buf = append(buf, `,"links":{`...)
	seen := make(map[string]bool)
	for _, link := range links {
		if seen[link.Rel] {
			continue
		}
		seen[link.Rel] = true
		buf = append(payload.AppendString(buf, link.Rel), ':')
		buf = append(payload.AppendString(buf, link.Href), ',')
	}
	buf[len(buf)-1] = '}'
	return buf
}
