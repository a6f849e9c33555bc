package broker

import (
	"bytes"
	"unicode/utf8"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/payload"
)

// MaxName is the most bytes in a property, a routing key, or the name of a queue or exchange.
const MaxName = 255

// The headers carry what properties cannot: they hold text of any length.
const (
	headerID          = "processord-id"
	headerStream      = "processord-stream"
	headerType        = "processord-type"
	headerAggregate   = "processord-aggregate"
	headerTime        = "processord-time"
	headerContentType = "processord-content-type"
	headerMetadata    = "processord-metadata"
)

// Message returns the event as a persistent message whose body is its content.
func Message(e *event.Event, messageID string) amqp.Publishing {
	m := amqp.Publishing{
		MessageId:    messageID,
		AppId:        "processord",
		Type:         property(e.Type),
		ContentType:  property(e.ContentType),
		Timestamp:    e.Time,
		DeliveryMode: amqp.Persistent,
		Body:         e.Bytes(),
		Headers: amqp.Table{
			headerID:          e.ID,
			headerStream:      e.Stream,
			headerType:        e.Type,
			headerTime:        string(e.AppendTime(nil)),
			headerContentType: e.ContentType,
			headerMetadata:    string(e.MetadataJSON()),
		},
	}
	if e.Aggregate != nil {
		m.Headers[headerAggregate] = *e.Aggregate
	}
	if id, _ := expr.Lookup(e.MetadataJSON(), []string{"correlation_id"}); id.IsString() {
		m.CorrelationId = property(id.Text())
	}
	// A feed's own encoding can outrank a label, which alone would then mislead the reader.
	if !bytes.Equal(payload.Decode(m.Body, m.ContentType).JSON, e.Payload) {
		m.ContentType, m.Body = "application/json", e.PayloadJSON()
	}
	return m
}

// property leaves out text that does not fit, since a part of it would be other text.
func property(text string) string {
	if len(text) > MaxName || !utf8.ValidString(text) {
		return ""
	}
	return text
}

// HeaderSize is an upper bound on the frame that holds all of a Message but its body.
func HeaderSize(m *amqp.Publishing) int {
	const framing, perHeader = 64, 6
	size := framing + len(m.MessageId) + len(m.AppId) + len(m.Type) + len(m.ContentType) + len(m.CorrelationId)
	for name, value := range m.Headers {
		text, _ := value.(string)
		size += perHeader + len(name) + len(text)
	}
	return size
}
