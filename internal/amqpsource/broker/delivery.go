package broker

import (
	"cmp"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"
	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
)

// maxExpanded bounds a body after decompression.
const maxExpanded = 64 << 20

// Event returns a delivery as an event of the stream, with readAt as its time if
// it has none. Every message makes an event: none can hold up its queue.
//
// A message without an id gets a new one at each delivery. Two such messages may
// be alike in every byte, so taking one for a repeat of the other could lose an event.
func Event(stream string, d *amqp.Delivery, readAt time.Time) event.Event {
	id := d.MessageId
	if id == "" {
		id = rand.Text()
	}
	e := event.Event{
		Stream:      stream,
		ID:          id,
		Identity:    event.NewIdentity(stream, id),
		Digest:      int64(xxhash.Sum64(d.Body)),
		Type:        header(d, headerType, typeOf(d)),
		Time:        timeOf(d, readAt).UTC(),
		ContentType: header(d, headerContentType, d.ContentType),
		Metadata:    metadataOf(d),
	}
	if aggregate, ok := d.Headers[headerAggregate].(string); ok {
		e.Aggregate = &aggregate
	}
	contentOf(d).Fill(&e)
	return e
}

func header(d *amqp.Delivery, name, otherwise string) string {
	if text, ok := d.Headers[name].(string); ok {
		return text
	}
	return otherwise
}

func typeOf(d *amqp.Delivery) string {
	if name := payload.MediaType(d.ContentType); strings.Contains(name, "+") || strings.Contains(name, "/vnd.") {
		return cmp.Or(d.Type, d.ContentType)
	}
	return cmp.Or(d.Type, d.RoutingKey)
}

func timeOf(d *amqp.Delivery, readAt time.Time) time.Time {
	const lastYear = 9999 // of RFC 3339
	if exact, err := time.Parse(time.RFC3339Nano, header(d, headerTime, "")); err == nil {
		return exact
	}
	// AMQP counts seconds, but many producers send milliseconds.
	if n := d.Timestamp.Unix(); n > 0 {
		for _, t := range []time.Time{time.Unix(n, 0), time.UnixMilli(n)} {
			if year := t.UTC().Year(); year >= 1970 && year <= lastYear {
				return t
			}
		}
	}
	return readAt
}

func contentOf(d *amqp.Delivery) payload.Content {
	if !strings.EqualFold(d.ContentEncoding, "gzip") {
		return payload.Decode(d.Body, d.ContentType)
	}
	body, err := feedhttp.Gunzip(d.Body, maxExpanded)
	if err != nil {
		content := payload.Bytes(d.Body)
		content.Problem = fmt.Sprintf("the gzip body is damaged, or expands to more than %d MiB", maxExpanded>>20)
		return content
	}
	return payload.Decode(body, d.ContentType)
}

// metadataOf returns the metadata that a processord sent, or else what the message says of itself.
func metadataOf(d *amqp.Delivery) []byte {
	if sent := []byte(header(d, headerMetadata, "")); len(sent) > 0 && sent[0] == '{' && json.Valid(sent) && utf8.Valid(sent) {
		if string(sent) == "{}" {
			return nil
		}
		return sent
	}
	metadata := map[string]any{
		"exchange": d.Exchange, "routing_key": d.RoutingKey,
		"correlation_id": d.CorrelationId, "reply_to": d.ReplyTo, "app_id": d.AppId, "user_id": d.UserId,
	}
	maps.DeleteFunc(metadata, func(_ string, value any) bool { return value == "" })
	if len(d.Headers) > 0 {
		metadata["headers"] = jsonValue(d.Headers)
	}
	encoded, _ := json.Marshal(metadata) // jsonValue leaves nothing that JSON cannot spell.
	return encoded
}

// jsonValue replaces the values of a header that JSON has no spelling for.
func jsonValue(value any) any {
	switch v := value.(type) {
	case amqp.Table:
		object := make(map[string]any, len(v))
		for name, member := range v {
			object[name] = jsonValue(member)
		}
		return object
	case []any:
		array := make([]any, len(v))
		for i, item := range v {
			array[i] = jsonValue(item)
		}
		return array
	case time.Time:
		return v.UTC().Format(time.RFC3339)
	case amqp.Decimal:
		return json.Number(fmt.Sprintf("%de-%d", v.Value, v.Scale))
	case float32:
		return finite(float64(v), value)
	case float64:
		return finite(v, value)
	}
	return value
}

func finite(f float64, value any) any {
	if math.IsNaN(f) || math.IsInf(f, 0) {
		return fmt.Sprint(f)
	}
	return value
}
