package expr

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/processord/processord/internal/event"
)

// Fields is a set of top-level fields of the event's document.
type Fields uint16

// The fields of the event's document.
const (
	FieldStream Fields = 1 << iota
	FieldPosition
	FieldID
	FieldType
	FieldAggregate
	FieldTime
	FieldContentType
	FieldPayload
	FieldPayloadError
	FieldMetadata
	FieldReplay

	AllFields = FieldReplay<<1 - 1
)

// fieldNames is in the order of the bits.
var fieldNames = []string{
	"stream", "position", "id", "type", "aggregate", "time", "content_type",
	"payload", "payload_error", "metadata", "replay",
}

// FieldNamed returns the field with that name, or the empty set.
func FieldNamed(name string) Fields {
	if i := slices.Index(fieldNames, name); i >= 0 {
		return 1 << i
	}
	return 0
}

// Names returns the names of the fields in the set.
func (f Fields) Names() []string {
	return slices.DeleteFunc(slices.Clone(fieldNames), func(name string) bool { return !f.Has(FieldNamed(name)) })
}

// Has reports whether the set holds any of other.
func (f Fields) Has(other Fields) bool { return f&other != 0 }

var jsonTrue, jsonFalse = []byte("true"), []byte("false")

// FieldValue returns one field of the event's document.
func FieldValue(e *event.Event, field Fields) Value {
	switch field {
	case FieldStream:
		return FromString(e.Stream)
	case FieldPosition:
		return Value{raw: strconv.AppendInt(nil, e.Position, 10)}
	case FieldID:
		return FromString(e.ID)
	case FieldType:
		return FromString(e.Type)
	case FieldAggregate:
		if e.Aggregate != nil {
			return FromString(*e.Aggregate)
		}
	case FieldTime:
		return FromString(string(e.AppendTime(nil)))
	case FieldContentType:
		return FromString(e.ContentType)
	case FieldPayload:
		return FromJSON(e.Payload)
	case FieldPayloadError:
		if e.PayloadError != "" {
			return FromString(e.PayloadError)
		}
	case FieldMetadata:
		return FromJSON(e.MetadataJSON())
	case FieldReplay:
		if e.Replay {
			return Value{raw: jsonTrue}
		}
		return Value{raw: jsonFalse}
	}
	return Value{}
}

// document decodes the given fields of the event into gojq's input.
func document(e *event.Event, fields Fields) (map[string]any, error) {
	if e.PayloadError == "" {
		fields &^= FieldPayloadError
	}
	doc := map[string]any{}
	for i, name := range fieldNames {
		if !fields.Has(1 << i) {
			continue
		}
		value, err := FieldValue(e, 1<<i).decode()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		doc[name] = value
	}
	return doc, nil
}
