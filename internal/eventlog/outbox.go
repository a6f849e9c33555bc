package eventlog

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode/utf8"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
)

const (
	// MaxEventSize bounds the bytes of a published event's type, aggregate, payload
	// and metadata together. The SQL function publish has the same limit.
	MaxEventSize = 4 << 20
	maxIDSize    = 1 << 10
)

// Why an event is not published. Test for them with errors.Is.
var (
	ErrUnknownStream = errors.New("unknown stream")
	ErrHasSource     = errors.New("the stream has a source")
	ErrInvalidEvent  = errors.New("invalid event")
)

// NewEvent is an event to publish.
type NewEvent struct {
	// ID is drawn at random if empty. An event whose id the stream already has is dropped.
	ID        string
	Type      string
	Aggregate *string
	// Payload is JSON. Empty stands for null.
	Payload []byte
	// Metadata is a JSON object, or empty.
	Metadata []byte
}

// Publish puts all of the events into the stream's outbox or none, as part of any
// transaction that is open on c, and returns their ids. After ErrInvalidEvent that
// transaction is still usable.
func Publish(ctx context.Context, c *database.Conn, stream string, events []NewEvent) (ids []string, err error) {
	n := len(events)
	ids = make([]string, n)
	types, aggregates, payloads, metadata := make([]string, n), make([]*string, n), make([]*string, n), make([]*string, n)
	for i, e := range events {
		if e.Type == "" {
			err = fmt.Errorf("%w: it has no type", ErrInvalidEvent)
		} else {
			err = e.prepare()
		}
		if err != nil {
			if n > 1 {
				err = fmt.Errorf("event %d of %d: %w", i+1, n, err)
			}
			return nil, err
		}
		ids[i], types[i], aggregates[i], payloads[i], metadata[i] = e.ID, e.Type, e.Aggregate, nullable(e.Payload), nullable(e.Metadata)
	}
	// The outer query checks the stream even if there is no event.
	_, err = c.Exec(ctx, `
		WITH target AS (
			SELECT processord.open_outbox($1) AS stream
		), added AS (
			INSERT INTO processord.outbox (stream, id, type, aggregate, payload, metadata)
			SELECT stream, id, type, aggregate, payload, metadata
			FROM target, unnest($2::text[], $3::text[], $4::text[], $5::text[], $6::text[])
			     WITH ORDINALITY e (id, type, aggregate, payload, metadata, n)
			ORDER BY n
		)
		SELECT stream FROM target`, database.Text(stream), ids, types, aggregates, payloads, metadata)
	if err != nil {
		return nil, explainRefusal(err)
	}
	return ids, nil
}

func nullable(text []byte) *string {
	if text == nil {
		return nil
	}
	return new(string(text))
}

// refusalError has the words of the SQL function, and the kind that a caller tests for.
type refusalError struct{ kind, cause error }

func (e *refusalError) Error() string   { return database.Message(e.cause) }
func (e *refusalError) Unwrap() []error { return []error{e.kind, e.cause} }

func explainRefusal(err error) error {
	const undefinedObject, wrongObjectType = "42704", "42809"
	switch database.Code(err) {
	case undefinedObject:
		return &refusalError{ErrUnknownStream, err}
	case wrongObjectType:
		return &refusalError{ErrHasSource, err}
	}
	return fmt.Errorf("publish: %w", err)
}

// Publisher publishes to one stream from within pipelines.
type Publisher struct {
	stream []byte
	insert *database.Statement
}

// NewPublisher returns a Publisher for the stream, which it does not check.
func NewPublisher(db *database.DB, stream string) *Publisher {
	return &Publisher{stream: []byte(stream), insert: database.NewStatement(db.SQL(`
		INSERT INTO processord.outbox (stream, id, type, aggregate, payload, metadata)
		VALUES (processord.open_outbox($1), $2, $3, $4, $5, $6)`), nil, nil)}
}

// Queue adds an event to the pipeline's transaction, or returns ErrInvalidEvent.
// It allows an empty type, since an event that is copied from a feed may have none.
func (p *Publisher) Queue(tx *database.Pipeline, e NewEvent) error {
	if err := e.prepare(); err != nil {
		return err
	}
	var aggregate []byte
	if e.Aggregate != nil {
		aggregate = []byte(*e.Aggregate)
	}
	tx.Queue(p.insert, p.stream, []byte(e.ID), []byte(e.Type), aggregate, e.Payload, e.Metadata)
	return nil
}

// prepare checks the event and gives it the form that the outbox stores.
func (e *NewEvent) prepare() error {
	if problem := e.problem(); problem != "" {
		return fmt.Errorf("%w: %s", ErrInvalidEvent, problem)
	}
	if e.ID == "" {
		var random [16]byte
		rand.Read(random[:])
		e.ID = uuidURN(random, 4)
	}
	if e.Payload = event.AppendCompact(nil, e.Payload); string(e.Payload) == "null" {
		e.Payload = nil
	}
	switch e.Metadata = event.AppendCompact(nil, e.Metadata); {
	case e.Metadata == nil, string(e.Metadata) == "null", string(e.Metadata) == "{}":
		e.Metadata = nil
	case e.Metadata[0] != '{':
		return fmt.Errorf("%w: its metadata must be a JSON object", ErrInvalidEvent)
	}
	return nil
}

func (e *NewEvent) problem() string {
	var aggregate string
	if e.Aggregate != nil {
		aggregate = *e.Aggregate
	}
	switch size := len(e.Type) + len(aggregate) + len(e.Payload) + len(e.Metadata); {
	case size > MaxEventSize:
		return fmt.Sprintf("it is too large, with %d bytes where the limit is 4 MiB; publish a reference to the data instead", size)
	case len(e.ID) > maxIDSize:
		return fmt.Sprintf("its id has %d bytes where the limit is %d", len(e.ID), maxIDSize)
	case database.Text(e.ID) != e.ID, database.Text(e.Type) != e.Type, database.Text(aggregate) != aggregate:
		return "its id, type and aggregate must be UTF-8 text without NUL"
	case !emptyOrJSON(e.Payload):
		return "its payload is not valid JSON in UTF-8"
	case !emptyOrJSON(e.Metadata):
		return "its metadata is not valid JSON in UTF-8"
	case !json.Valid(slices.Concat([]byte("["), e.Metadata, []byte("]"))):
		// A served feed nests it one level deeper, and could never be written past it.
		return "its metadata is nested too deeply"
	}
	return ""
}

func emptyOrJSON(text []byte) bool { return len(text) == 0 || utf8.Valid(text) && json.Valid(text) }

// DerivedID returns an event id that is always the same for the same hash.
func DerivedID(hash event.Identity) string { return uuidURN(hash, 8) }

// uuidURN sets the version and variant of RFC 9562.
func uuidURN(b [16]byte, version byte) string {
	b[6], b[8] = b[6]&0x0f|version<<4, b[8]&0x3f|0x80
	return fmt.Sprintf("urn:uuid:%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
