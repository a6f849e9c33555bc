package processord

import (
	"encoding/json"
	"time"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/library"
)

// Payload is a Go type that stands for the events of one type. It is read and written with encoding/json.
type Payload interface {
	// EventType returns the type. It is called on the zero value, and is stored with every event, so it must stay the same.
	EventType() string
}

// Event is an event with its payload decoded into a T. Each handler gets a copy of its own.
type Event[T any] struct {
	Envelope
	Payload T
}

// RawEvent is an event of any type.
type RawEvent = Event[json.RawMessage]

// Envelope is all of an event but its payload.
type Envelope struct {
	Stream string
	// Position orders the events of all streams. It is zero for a subscriber, which sees
	// an event before the log does. To recognise an event, use Stream and ID.
	Position int64
	ID       string
	// Type is the type after any cast.
	Type string
	// Aggregate is empty for an event that has none.
	Aggregate   string
	Time        time.Time
	ContentType string
	// Metadata is a JSON object.
	Metadata json.RawMessage
	// Body is the content exactly as the producer sent it, or as a cast has left it.
	Body []byte
	// Replay is true if the processor had passed the event before a reset.
	Replay bool
}

func decode[T any](e *event.Event) (*Event[T], error) {
	payload, err := library.Decode[T](e)
	return &Event[T]{Envelope: Envelope(library.EnvelopeOf(e)), Payload: payload}, err
}

func raw(e *event.Event) *RawEvent {
	result, _ := decode[json.RawMessage](e) // which takes any payload
	return result
}

// Cast lets whatever asks for a stream's events of type To have those of type From as
// well, turned by fn. Casts chain with each other and with those of the configuration,
// and apply on reading: the log keeps what was published. fn must depend on nothing but its argument.
func Cast[From, To Payload](app *App, stream string, fn func(From) (To, error)) {
	if fn == nil {
		app.program.Refuse("stream %s: a cast has no function", stream)
	}
	app.program.AddCast(library.Cast{
		Stream: stream, From: library.TypeOf[From](), To: library.TypeOf[To](),
		Run: func(payload []byte) ([]byte, error) {
			from, err := library.Decode[From](&event.Event{Payload: payload})
			if err != nil {
				return nil, err
			}
			to, err := fn(from)
			if err != nil {
				return nil, err
			}
			return library.Marshal(to)
		},
	})
}
