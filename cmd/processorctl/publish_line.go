package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"unicode/utf8"

	pb "github.com/processord/processord/proto/processord/v1"
)

// parseEvent reads one line of input. The payload stays as it was written, so
// its numbers are exact.
func parseEvent(text []byte) (*pb.NewEvent, error) {
	if !utf8.Valid(text) {
		return nil, errors.New("it is not UTF-8")
	}
	var fields map[string]json.RawMessage
	if err := json.Unmarshal(text, &fields); errors.As(err, new(*json.SyntaxError)) {
		return nil, fmt.Errorf("it is not JSON (%w); give one object on each line, as \"jq -c\" prints them", err)
	}
	if fields == nil {
		return nil, errors.New(`it is not a JSON object, such as {"type": "paid", "payload": {}}`)
	}
	if err := checkKeys(fields); err != nil {
		return nil, err
	}
	e := &pb.NewEvent{Payload: string(fields["payload"])}
	if json.Unmarshal(fields["type"], &e.Type) != nil || e.Type == "" {
		return nil, errors.New(`it needs a "type", as a string that is not empty`)
	}
	if raw := fields["aggregate"]; raw != nil && json.Unmarshal(raw, &e.Aggregate) != nil {
		if json.Unmarshal(raw, new(json.Number)) != nil {
			return nil, errors.New(`"aggregate" must be a string, a number or null`)
		}
		e.Aggregate = new(string(raw))
	}
	if raw := fields["metadata"]; raw != nil && string(raw) != "null" {
		if raw[0] != '{' {
			return nil, errors.New(`"metadata" must be an object`)
		}
		e.Metadata = string(raw)
	}
	return e, nil
}

// checkKeys refuses what would be dropped in silence, such as a misspelt payload
// or an id of the user's own. Only a whole event from the log may have more.
func checkKeys(fields map[string]json.RawMessage) error {
	known := []string{"type", "aggregate", "payload", "metadata"}
	if fields["stream"] != nil && fields["position"] != nil {
		known = append(known, "stream", "position", "id", "time", "content_type", "replay")
	}
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		if !slices.Contains(known, name) {
			return fmt.Errorf("unknown key %.40q; an event has type, aggregate, payload and metadata", name)
		}
	}
	return nil
}
