// Package event owns the event: what the log stores, what expressions see and
// what handlers receive.
package event

import (
	"crypto/sha256"
	"encoding/binary"
	"time"
)

// Event is one entry of the log. Its byte slices are shared between readers and
// must not be written to.
type Event struct {
	Stream string
	// Position orders all events of all streams, from 1. The log sets it.
	Position int64
	// Number counts the events of one stream, from 1. The log sets it.
	Number int64
	// LoggedAt is when the event entered the log. The log sets it.
	LoggedAt time.Time

	ID string
	// Identity is what makes two deliveries the same event. Unlike Position, it
	// is the same when a feed is read again after a failover.
	Identity Identity
	// Digest lets a source notice that a known event came back changed.
	Digest int64

	Type string
	// Aggregate is nil for an event that has none.
	Aggregate   *string
	Time        time.Time
	ContentType string

	// Payload is valid JSON in UTF-8. Nil stands for null.
	Payload []byte
	// Body holds the content's exact bytes where they differ from Payload.
	Body []byte
	// PayloadError says why the content is not what its label promises. Payload
	// is then the content as a string, and handlers that need it fail.
	PayloadError string
	// Metadata is a JSON object. Nil stands for the empty one.
	Metadata []byte

	// Replay is true if the processor had passed the event before a reset.
	Replay bool
}

// Bytes returns the content exactly as the producer sent it.
func (e *Event) Bytes() []byte {
	if e.Body != nil {
		return e.Body
	}
	return e.Payload
}

// PayloadJSON returns the payload, with null spelled out.
func (e *Event) PayloadJSON() []byte {
	if e.Payload == nil {
		return []byte("null")
	}
	return e.Payload
}

// MetadataJSON returns the metadata, with the empty object spelled out.
func (e *Event) MetadataJSON() []byte {
	if e.Metadata == nil {
		return []byte("{}")
	}
	return e.Metadata
}

// Size estimates the memory that the event takes, in bytes.
func (e *Event) Size() int {
	const fixed = 320
	return fixed + len(e.ID) + len(e.Type) + len(e.ContentType) + len(e.Payload) + len(e.Body) + len(e.Metadata)
}

// Identity is unique among the events of all streams.
type Identity [16]byte

// NewIdentity hashes the parts that tell an event from others in its stream,
// usually just its id. The result is part of the storage format.
func NewIdentity(stream string, parts ...string) Identity {
	buf := make([]byte, 0, 160)
	buf = appendPart(buf, stream)
	for _, part := range parts {
		buf = appendPart(buf, part)
	}
	sum := sha256.Sum256(buf)
	return Identity(sum[:16])
}

// appendPart prefixes the length, so that ("ab", "c") and ("a", "bc") differ.
func appendPart(buf []byte, part string) []byte {
	return append(binary.AppendUvarint(buf, uint64(len(part))), part...)
}
