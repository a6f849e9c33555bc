package main

import (
	"encoding/json"
	"fmt"
)

// A processor is one entry of a configuration. It reads the stream "payments", and
// writes the table that has its name. Settings left at zero keep their defaults.
type processor struct {
	name      string
	Streams   []string  `json:"streams"`
	Segments  int       `json:"segments,omitempty"`
	BatchSize int       `json:"batch_size,omitempty"`
	Setup     string    `json:"setup"`
	OnReset   string    `json:"on_reset"`
	Handlers  []handler `json:"handlers"`
}

type handler struct {
	SQL    string            `json:"sql"`
	Params map[string]string `json:"params,omitempty"`
}

func createBalances(table string) string {
	return "CREATE TABLE {app}." + table + " (account text PRIMARY KEY, total bigint NOT NULL, events int NOT NULL)"
}

// upsert is the one statement that processors and yardsticks alike run.
func upsert(table, source string) string {
	return "INSERT INTO {app}." + table + " AS b " + source +
		" ON CONFLICT (account) DO UPDATE SET total = b.total + excluded.total, events = b.events + excluded.events"
}

// projection keeps balances with a statement per event.
func projection(name string) processor {
	return processor{
		name:     name,
		Streams:  []string{"payments"},
		Setup:    createBalances(name),
		OnReset:  "TRUNCATE {app}." + name,
		Handlers: []handler{{SQL: upsert(name, "VALUES (@aggregate, @payload.amount, 1)")}},
	}
}

// A setup is a configuration. Without a feed, its stream is written by publish().
type setup struct {
	feed       *feed
	processors []processor
}

func reading(f *feed, processors ...processor) setup { return setup{f, processors} }

func (s setup) yaml() (string, error) {
	stream := "{}"
	if s.feed != nil {
		stream = fmt.Sprintf("{atom: {url: %q}, aggregate: .payload.account}", s.feed.URL+"/feed")
	}
	text := "database: {schema: {cluster}}\nstreams:\n  payments: " + stream + "\nprocessors:\n"
	for _, p := range s.processors {
		settings, err := json.Marshal(p)
		if err != nil {
			return "", err
		}
		text += fmt.Sprintf("  %s: %s\n", p.name, settings)
	}
	return text, nil
}
