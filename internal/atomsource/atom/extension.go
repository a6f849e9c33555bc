package atom

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/processord/processord/internal/event"
)

// The namespaces that a page may use.
const (
	Namespace          = "http://www.w3.org/2005/Atom"
	HistoryNamespace   = "http://purl.org/syndication/history/1.0"
	tombstoneNamespace = "http://purl.org/atompub/tombstones/1.0"
	// ExtensionNamespace holds one element, "event", a child of an entry.
	ExtensionNamespace = "https://github.com/processord/processord/ns/1"
)

// Extension carries from one processord to another what Atom cannot say
// exactly. Its fields replace those that would be derived from the entry.
type Extension struct {
	// ID is set where the event's id differs from the entry's.
	ID        string  `json:"id,omitempty"`
	Type      string  `json:"type"`
	Aggregate *string `json:"aggregate"`
	// ContentType also decides how the content's bytes become a payload. The
	// content's own label then says only how they were put into the page.
	ContentType string          `json:"content_type"`
	Metadata    json.RawMessage `json:"metadata,omitempty"`
}

// Encode returns the text of the extension's element: JSON in base64.
func (x *Extension) Encode() (string, error) {
	var buf strings.Builder
	text := base64.NewEncoder(base64.StdEncoding, &buf)
	encoder := json.NewEncoder(text)
	encoder.SetEscapeHTML(false)
	if err := errors.Join(encoder.Encode(x), text.Close()); err != nil {
		return "", fmt.Errorf("event extension: %w", err)
	}
	return buf.String(), nil
}

func decodeExtension(text []byte) (*Extension, error) {
	data, ok := decodeBase64(text)
	if !ok || !utf8.Valid(data) {
		return nil, errors.New("it is not base64 of UTF-8 text")
	}
	var x *Extension
	if err := json.Unmarshal(data, &x); err != nil || x == nil {
		return nil, errors.New("it is not a JSON object with text for type, aggregate and content_type")
	}
	switch metadata := string(x.Metadata); {
	case metadata == "" || metadata == "null" || metadata == "{}":
		x.Metadata = nil
	case metadata[0] != '{':
		return nil, errors.New("its metadata is not an object")
	}
	return x, nil
}

func (x *Extension) fill(ev *event.Event) {
	if x.ID != "" {
		ev.ID = x.ID
	}
	ev.Type, ev.Aggregate, ev.ContentType, ev.Metadata = x.Type, x.Aggregate, x.ContentType, x.Metadata
}
