package broker_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"math"
	"strings"
	"testing"
	"time"

	amqp "github.com/rabbitmq/amqp091-go"

	"github.com/processord/processord/internal/amqpsource/broker"
)

func TestMessagesOfOtherProducersBecomeEvents(t *testing.T) {
	t.Parallel()
	var zipped bytes.Buffer
	w := gzip.NewWriter(&zipped)
	_, _ = w.Write([]byte(`{"a":1}`))
	_ = w.Close()
	for _, c := range []struct {
		name     string
		delivery amqp.Delivery
		want     string
	}{
		{"type property", amqp.Delivery{Type: "paid", ContentType: "application/vnd.a+json", RoutingKey: "k"}, `"type":"paid"`},
		{"vendor content type", amqp.Delivery{ContentType: "application/vnd.a+json", RoutingKey: "k"}, `"type":"application/vnd.a+json"`},
		{"routing key", amqp.Delivery{ContentType: "application/json", RoutingKey: "k"}, `"type":"k"`},
		{"no time", amqp.Delivery{}, `"time":"2001-09-09T01:46:40Z"`},
		{"seconds", amqp.Delivery{Timestamp: time.Unix(1767867300, 0)}, `"time":"2026-01-08T10:15:00Z"`},
		{"milliseconds", amqp.Delivery{Timestamp: time.Unix(1767867300250, 0)}, `"time":"2026-01-08T10:15:00.25Z"`},
		{"absurd time", amqp.Delivery{Timestamp: time.Unix(1<<60, 0)}, `"time":"2001-09-09T01:46:40Z"`},
		{"unlabelled JSON", amqp.Delivery{Body: []byte(`{"a":1.10}`)}, `"payload":{"a":1.10}`},
		{"broken JSON", amqp.Delivery{ContentType: "application/json", Body: []byte(`{"a":`)}, `"payload_error"`},
		{"gzip", amqp.Delivery{ContentEncoding: "gzip", Body: zipped.Bytes()}, `"payload":{"a":1}`},
		{"broken gzip", amqp.Delivery{ContentEncoding: "gzip", Body: zipped.Bytes()[:14]}, `"payload_error":"the gzip body`},
		{"properties", amqp.Delivery{Exchange: "x", CorrelationId: "c"}, `"metadata":{"correlation_id":"c","exchange":"x"}`},
		{
			"headers that JSON cannot spell",
			amqp.Delivery{Headers: amqp.Table{"a": []any{math.NaN(), amqp.Decimal{Scale: 2, Value: 150}}, "b": amqp.Table{"c": time.Unix(0, 0)}}},
			`"metadata":{"headers":{"a":["NaN",150e-2],"b":{"c":"1970-01-01T00:00:00Z"}}}`,
		},
		{"broken metadata", amqp.Delivery{Headers: amqp.Table{"processord-metadata": "{"}}, `"metadata":{"headers":{"processord-metadata":"{"}}`},
	} {
		e := broker.Event("s", &c.delivery, time.Unix(1e9, 0))
		if got := e.AppendJSON(nil); !json.Valid(got) || !strings.Contains(string(got), c.want) {
			t.Errorf("%s: got %s, want %s in it", c.name, got, c.want)
		}
	}
}

func TestAddressesNeverShowTheirPassword(t *testing.T) {
	t.Parallel()
	address, err := broker.ParseAddress("amqps://app:sesame@broker.example/shop")
	if err != nil || address.String() != "amqps://broker.example:5671" {
		t.Errorf("got %s, %v", address, err)
	}
	if _, err := broker.ParseAddress("amqp://app:sesame%zz@broker.example"); err == nil || strings.Contains(err.Error(), "sesame") {
		t.Errorf("got the error %v", err)
	}
}
