// Package config owns the configuration file: its keys, their defaults, and the
// report of every mistake in it.
package config

import (
	"time"

	"github.com/processord/processord/internal/expr"
)

// Config is a checked configuration with its defaults filled in.
type Config struct {
	Database   Database
	Cluster    Cluster
	Streams    map[string]*Stream
	Processors map[string]*Processor
	Queries    map[string]*Query

	source source
}

// Database says where the log and the tokens live.
type Database struct {
	// URL is empty if neither the file nor the options give one.
	URL    string
	Schema string
	// MaxConnections bounds all connections of one node.
	MaxConnections int
	// Pooler is true if URL leads to a pooler in transaction mode.
	Pooler bool
}

// Cluster holds what nodes need to share work.
type Cluster struct {
	ClaimTimeout  time.Duration
	AutoRebalance bool
}

// Query is read-only SQL served at /queries/NAME.
type Query struct {
	Name string
	SQL  string
	// Processor names the processor whose commits may change the result. It may be empty.
	Processor string
	AuthToken string
	Public    bool
}

// New returns a configuration of defaults, without streams, processors or queries.
func New() *Config {
	return &Config{
		Database:   Database{Schema: "processord", MaxConnections: 10},
		Cluster:    Cluster{ClaimTimeout: 10 * time.Second, AutoRebalance: true},
		Streams:    map[string]*Stream{},
		Processors: map[string]*Processor{},
		Queries:    map[string]*Query{},
	}
}

// The values of Atom.From and Start.At.
const (
	FromStart = "start"
	FromEnd   = "end"
	FromTime  = "time" // for processors only
)

// Stream is a named part of the log. At most one of Atom and AMQP is set.
type Stream struct {
	Name string
	// Type and Aggregate replace what the source said. Nil leaves it as it is.
	Type      *expr.Expr
	Aggregate *expr.Expr
	Casts     []Cast
	// Retention is zero to keep events for ever.
	Retention time.Duration
	// Serve is nil unless the stream is published as a feed.
	Serve *Serve
	AMQP  *AMQPSource
	Atom  *Atom
}

// NewStream returns a stream without a source.
func NewStream(name string) *Stream { return &Stream{Name: name} }

// HasSource reports whether the stream is read from elsewhere, not published to.
func (s *Stream) HasSource() bool { return s.Atom != nil || s.AMQP != nil }

// Cast turns events of one type into another, by Payload or else by AskProducer.
type Cast struct {
	From, To string
	// Payload runs over the payload alone, not the whole event.
	Payload     *expr.Expr
	AskProducer bool
}

// Serve says how a stream is published as a feed.
type Serve struct {
	PageSize  int
	AuthToken string
	Public    bool
}

// NewServe returns the defaults of a served feed.
func NewServe() *Serve { return &Serve{PageSize: 100} }

// AMQPSource is a queue that is copied into a stream.
type AMQPSource struct {
	URL   string
	Queue string
}
