package main

import (
	"bytes"
	"encoding/json"
	"math"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/event"
)

// jsonLine renders a reply with its proto names and zero values. It stands in
// for protojson, which quotes 64-bit numbers.
func jsonLine(reply proto.Message) string {
	return cli.JSON(string(appendMessage(nil, reply.ProtoReflect()))) + "\n"
}

// jsonDocument is jsonLine, indented.
func jsonDocument(reply proto.Message) (string, error) {
	var out bytes.Buffer
	err := json.Indent(&out, []byte(jsonLine(reply)), "", "  ")
	return out.String(), err
}

func appendMessage(dst []byte, m protoreflect.Message) []byte {
	if t, ok := m.Interface().(*timestamppb.Timestamp); ok {
		return event.AppendString(dst, t.AsTime().Format(time.RFC3339Nano))
	}
	dst = append(dst, '{')
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		if i > 0 {
			dst = append(dst, ',')
		}
		field := fields.Get(i)
		dst = append(event.AppendString(dst, string(field.Name())), ':')
		switch {
		case field.IsList():
			dst = appendList(dst, m.Get(field).List())
		case field.HasPresence() && !m.Has(field):
			dst = append(dst, "null"...)
		default:
			dst = appendValue(dst, m.Get(field))
		}
	}
	return append(dst, '}')
}

func appendList(dst []byte, list protoreflect.List) []byte {
	dst = append(dst, '[')
	for i := range list.Len() {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendValue(dst, list.Get(i))
	}
	return append(dst, ']')
}

func appendValue(dst []byte, value protoreflect.Value) []byte {
	switch v := value.Interface().(type) {
	case protoreflect.Message:
		return appendMessage(dst, v)
	case bool, int32, int64, uint32, uint64:
		return append(dst, value.String()...)
	case float64:
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return append(dst, "null"...)
		}
		return strconv.AppendFloat(dst, v, 'f', -1, 64)
	}
	return event.AppendString(dst, value.String())
}
