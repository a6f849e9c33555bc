// Package payload owns how content becomes an event's payload: JSON as it is, XML
// as a JSON object, text as a string, and other bytes as a base64 string.
package payload

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/xmlscan"
)

// Content is a payload with its origin. The zero value is no content.
type Content struct {
	// JSON is the payload: valid JSON in UTF-8, or nil for null.
	JSON []byte
	// Body holds the exact bytes where they differ from JSON.
	Body []byte
	// Problem says why the content is not what its label promises. JSON is then
	// the content as a string.
	Problem string
}

// Fill sets the event's Payload, Body and PayloadError.
func (c Content) Fill(e *event.Event) {
	e.Payload, e.Body, e.PayloadError = c.JSON, c.Body, c.Problem
}

// Decode interprets bytes under their label, a media type with an optional
// charset. Text that is a JSON object or array is JSON whatever the label says.
// The result keeps data, which must not be written to afterwards.
func Decode(data []byte, label string) Content {
	if len(data) == 0 {
		return Content{}
	}
	charset := xmlscan.Charset(label)
	if charset == "" && (data[0] == '{' || data[0] == '[') && validJSON(data) {
		return Content{JSON: data}
	}
	kind := KindOf(label)
	var text []byte
	var err error
	if kind == XML {
		text, err = xmlscan.ToUTF8(data, label)
	} else {
		text, err = xmlscan.Transcode(data, charset)
	}
	switch {
	case err == nil:
		return interpret(data, text, label, kind)
	case kind == Binary || kind == Unknown:
		return Bytes(data)
	}
	return Mislabelled(data, label, err)
}

// DecodeText is Decode for text that is known to be valid UTF-8, whatever its
// label or its XML declaration say, because it was part of a larger document.
func DecodeText(text []byte, label string) Content {
	if len(text) == 0 {
		return Content{}
	}
	return interpret(text, bytes.TrimPrefix(text, []byte("\ufeff")), label, KindOf(label))
}

// interpret makes the content of data, given the same in UTF-8 as text.
func interpret(data, text []byte, label string, kind Kind) Content {
	value := xmlscan.TrimSpace(text)
	if (kind == JSON || IsStructured(value)) && validJSON(value) {
		if bytes.Equal(value, data) {
			return Content{JSON: data}
		}
		return Content{JSON: value, Body: data}
	}
	switch {
	case len(value) == 0 && (kind == JSON || kind == XML):
		return Content{Body: data}
	case kind == JSON:
		return Mislabelled(data, label, whyNotJSON(value))
	case kind == XML:
		return interpretXML(data, value, label)
	case kind == Binary, kind == Unknown && !isText(data):
		return Bytes(data)
	}
	return Content{JSON: quote(text), Body: data}
}

// interpretXML allows plain text under a vendor's XML type, because ICT4H labels
// everything so, the path of a resource included.
func interpretXML(data, value []byte, label string) Content {
	if value[0] == '<' {
		object, err := xmlToJSON(value)
		if err != nil {
			return Mislabelled(data, label, err)
		}
		return Content{JSON: object, Body: data}
	}
	if name := MediaType(label); name == "application/xml" || name == "text/xml" || IsStructured(value) {
		return Mislabelled(data, label, errors.New("it is neither XML nor valid JSON"))
	}
	return Content{JSON: quote(value), Body: data}
}

// FromMarkup returns the content of XML elements in UTF-8, whatever their label.
func FromMarkup(markup []byte) Content { return DecodeText(markup, "application/xml") }

// Bytes returns the content of bytes that have no further meaning.
func Bytes(data []byte) Content {
	text := append(make([]byte, 0, base64.StdEncoding.EncodedLen(len(data))+2), '"')
	return Content{JSON: append(base64.StdEncoding.AppendEncode(text, data), '"'), Body: data}
}

// Mislabelled returns the content of data that is not what its label says.
func Mislabelled(data []byte, label string, cause error) Content {
	return Content{
		JSON:    quote(data),
		Body:    data,
		Problem: fmt.Sprintf("the content is not the %.100q that it is labelled as: %v", label, cause),
	}
}

// isText tells text from bytes that merely happen to be UTF-8.
func isText(data []byte) bool {
	return utf8.Valid(data) && !bytes.ContainsFunc(data, func(r rune) bool {
		return r < ' ' && r != '\n' && r != '\r' && r != '\t'
	})
}
