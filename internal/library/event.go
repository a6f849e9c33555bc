package library

import (
	"bytes"
	"encoding/json"
	"fmt"
	"reflect"
	"time"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/expr"
)

// Payload is the public interface of that name.
type Payload interface{ EventType() string }

// Envelope has the fields of the public type of that name, to which it converts.
type Envelope struct {
	Stream      string
	Position    int64
	ID          string
	Type        string
	Aggregate   string
	Time        time.Time
	ContentType string
	Metadata    json.RawMessage
	Body        []byte
	Replay      bool
}

// EnvelopeOf copies what it takes from the event, which other handlers share.
func EnvelopeOf(e *event.Event) Envelope {
	envelope := Envelope{
		Stream: e.Stream, Position: e.Position, ID: e.ID, Type: e.Type, Time: e.Time, ContentType: e.ContentType,
		Metadata: bytes.Clone(e.MetadataJSON()), Body: bytes.Clone(e.Bytes()), Replay: e.Replay,
	}
	if e.Aggregate != nil {
		envelope.Aggregate = *e.Aggregate
	}
	return envelope
}

// Decode reads an event's payload. A json.RawMessage takes any.
func Decode[T any](e *event.Event) (payload T, err error) {
	if raw, ok := any(&payload).(*json.RawMessage); ok {
		*raw = bytes.Clone(e.PayloadJSON())
		return payload, nil
	}
	if e.PayloadError != "" {
		return payload, expr.UnusablePayload(e)
	}
	if err := json.Unmarshal(e.PayloadJSON(), &payload); err != nil {
		return payload, fmt.Errorf("the payload does not fit %s: %w", reflect.TypeFor[T](), err)
	}
	return payload, nil
}

// TypeOf returns the event type that T stands for, or "" if it names none.
func TypeOf[T any]() string {
	t := reflect.TypeFor[T]()
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if p, ok := reflect.New(t).Interface().(Payload); ok {
		return p.EventType()
	}
	return ""
}

// Message has the fields of the public type of that name, to which it converts.
type Message struct {
	ID        string
	Type      string
	Aggregate string
	Payload   any
	Metadata  map[string]any
}

// EventType returns Type, or else that of the payload.
func (m Message) EventType() string {
	p, typed := m.Payload.(Payload)
	if v := reflect.ValueOf(p); m.Type != "" || !typed || v.Kind() == reflect.Pointer && v.IsNil() {
		return m.Type
	}
	return p.EventType()
}

// MessageOf wraps a payload, unless it is a public Message.
func MessageOf(p Payload) Message {
	m, t := Message{Payload: p}, reflect.TypeFor[Message]()
	if v := reflect.Indirect(reflect.ValueOf(p)); v.IsValid() && v.CanConvert(t) {
		m, _ = v.Convert(t).Interface().(Message)
	}
	m.Type = m.EventType()
	return m
}

// Encode returns the message as the log will hold it, without a position.
func (m Message) Encode(stream string) (*event.Event, error) {
	e := eventlog.NewEvent{ID: m.ID, Type: m.EventType()}
	if m.Aggregate != "" {
		e.Aggregate = &m.Aggregate
	}
	var err error
	if e.Payload, err = Marshal(m.Payload); err != nil {
		return nil, fmt.Errorf("payload: %w", err)
	}
	if e.Metadata, err = Marshal(m.Metadata); err != nil {
		return nil, fmt.Errorf("metadata: %w", err)
	}
	if e, err = e.Check(); err != nil {
		return nil, err
	}
	return &event.Event{
		Stream: stream, ID: e.ID, Identity: event.NewIdentity(stream, e.ID), Type: e.Type, Aggregate: e.Aggregate,
		Time: time.Now().UTC(), ContentType: "application/json", Payload: e.Payload, Metadata: e.Metadata,
	}, nil
}

// Marshal is json.Marshal without the escapes for HTML.
func Marshal(value any) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes()), err
}
