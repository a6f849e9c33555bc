package config

import (
	"time"

	"github.com/processord/processord/internal/expr"
)

// The values of Sequencing.Policy.
const (
	PerAggregate    = "per-aggregate"
	Sequential      = "sequential"
	FullConcurrency = "full-concurrency"
	ByKey           = "key"
)

// The values of Processor.OnError.
const (
	OnErrorRetry      = "retry"
	OnErrorDeadLetter = "dead-letter"
	OnErrorSkip       = "skip"
)

// Processor hands the events of its streams to its handlers.
type Processor struct {
	Name    string
	Streams []string
	// Segments and From apply at the first start only.
	Segments    int
	From        Start
	Sequencing  Sequencing
	BatchSize   int
	Timeout     time.Duration
	Concurrency int
	OnError     string
	Retry       Retry
	// MaxDeadLetters is how many events a segment parks before it waits instead.
	MaxDeadLetters int
	Setup          string
	OnReset        string
	Handlers       []Handler
}

// NewProcessor returns the defaults of a processor, without handlers.
func NewProcessor(name string, streams ...string) *Processor {
	return &Processor{
		Name:           name,
		Streams:        streams,
		Segments:       8,
		From:           Start{At: FromStart},
		Sequencing:     Sequencing{Policy: PerAggregate},
		BatchSize:      500,
		Timeout:        time.Minute,
		Concurrency:    8,
		OnError:        OnErrorRetry,
		Retry:          Retry{Attempts: 3, Backoff: time.Second, MaxBackoff: 30 * time.Second},
		MaxDeadLetters: 10000,
	}
}

// Start is where a new processor begins.
type Start struct {
	// At is FromStart, FromEnd or FromTime.
	At string
	// Time is set for FromTime.
	Time time.Time
}

// Sequencing decides which events must be handled in order.
type Sequencing struct {
	Policy string
	// Key is set for the policy ByKey.
	Key *expr.Expr
	// Stated is true if the file names a policy, be it the default.
	Stated bool
}

// Retry spaces the attempts at a failing event.
type Retry struct {
	Attempts   int
	Backoff    time.Duration
	MaxBackoff time.Duration
}

// Handler has one action: SQL, Publish, Webhook or AMQP.
type Handler struct {
	// Name may be empty.
	Name string
	// Types holds exact types or patterns with "*". Empty means every type.
	Types []string
	// When is nil for a handler that takes every event of its types.
	When   *expr.Expr
	Replay bool
	// Params are further parameters of SQL.
	Params map[string]*expr.Expr

	SQL     string
	Publish *Publish
	Webhook *Webhook
	AMQP    *AMQPTarget

	// Line is where the handler starts in the file.
	Line int
}

// Action returns the key of the handler's action: sql, publish, webhook or amqp.
func (h *Handler) Action() string {
	switch {
	case h.Publish != nil:
		return "publish"
	case h.Webhook != nil:
		return "webhook"
	case h.AMQP != nil:
		return "amqp"
	default:
		return "sql"
	}
}

// Publish writes an event to a stream. A nil expression keeps the event's own value.
type Publish struct {
	Stream    string
	Type      *expr.Expr
	Aggregate *expr.Expr
	Payload   *expr.Expr
}

// Webhook posts an event to a URL.
type Webhook struct {
	URL     string
	Headers map[string]string
	// Body is nil to send the event's document.
	Body   *expr.Expr
	Secret string
}

// AMQPTarget is an exchange that events are sent to.
type AMQPTarget struct {
	URL string
	// Exchange is empty for the broker's default exchange.
	Exchange string
	// RoutingKey is nil when not set.
	RoutingKey *expr.Expr
}
