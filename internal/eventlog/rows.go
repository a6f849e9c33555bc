package eventlog

import (
	"encoding/binary"
	"io"
	"math"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
)

// The log's rows travel in the binary format of Postgres, which this file writes
// and reads directly: the driver's general path boxes every field of every event.

const (
	copyLog = `
		COPY processord.log (position, number, logged_at, time, digest, stream, identity,
		                     id, type, aggregate, content_type, payload, metadata, body, payload_error)
		FROM STDIN (FORMAT binary)`
	copyHeader  = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00" + "\x00\x00\x00\x00"
	copyColumns = 15

	// readColumns is what decodeEvent expects.
	readColumns = `position, number, logged_at, time, stream, identity,
		id, type, aggregate, content_type, payload, metadata, body, payload_error`
)

// columnsWithout is readColumns with NULL for what Query.Omit allows to be left out.
func columnsWithout(omit expr.Fields) string {
	if omit == 0 {
		return readColumns
	}
	unless := func(field expr.Fields, column string) string {
		if omit.Has(field) {
			return "NULL"
		}
		return column
	}
	return `position, NULL, logged_at, ` + unless(expr.FieldTime, "time") + `, stream, NULL, id, type, aggregate, ` +
		unless(expr.FieldContentType, "content_type") + `, payload, ` + unless(expr.FieldMetadata, "metadata") + `, NULL, payload_error`
}

// copyRows encodes events as they are read, so a batch is never held twice.
type copyRows struct {
	events           []event.Event
	stream           int32
	position, number int64
	loggedAt         time.Time

	buf  []byte
	sent int
}

func (r *copyRows) Read(p []byte) (int, error) {
	if r.sent == len(r.buf) {
		if len(r.events) == 0 {
			return 0, io.EOF
		}
		if r.buf == nil {
			r.buf = []byte(copyHeader)
		} else {
			r.buf, r.sent = r.buf[:0], 0
		}
		for len(r.events) > 0 && len(r.buf) < len(p) {
			r.position, r.number = r.position+1, r.number+1
			r.buf = r.appendRow(r.buf, &r.events[0])
			r.events = r.events[1:]
		}
	}
	n := copy(p, r.buf[r.sent:])
	r.sent += n
	return n, nil
}

func (r *copyRows) appendRow(buf []byte, e *event.Event) []byte {
	buf = binary.BigEndian.AppendUint16(buf, copyColumns)
	for _, n := range [...]int64{r.position, r.number, database.EncodeTime(r.loggedAt), database.EncodeTime(e.Time), e.Digest} {
		buf = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(buf, 8), uint64(n))
	}
	buf = binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint32(buf, 4), uint32(r.stream))
	buf = appendField(buf, e.Identity[:], true)
	buf = appendField(buf, database.Text(e.ID), true)
	buf = appendField(buf, database.Text(e.Type), true)
	if e.Aggregate == nil {
		buf = appendField(buf, "", false)
	} else {
		buf = appendField(buf, database.Text(*e.Aggregate), true)
	}
	buf = appendField(buf, database.Text(e.ContentType), true)
	buf = appendField(buf, e.Payload, e.Payload != nil)
	buf = appendField(buf, e.Metadata, e.Metadata != nil)
	buf = appendField(buf, e.Body, e.Body != nil)
	return appendField(buf, database.Text(e.PayloadError), e.PayloadError != "")
}

func appendField[T string | []byte](buf []byte, value T, present bool) []byte {
	if !present {
		return binary.BigEndian.AppendUint32(buf, math.MaxUint32)
	}
	return append(binary.BigEndian.AppendUint32(buf, uint32(len(value))), value...)
}

// decoder turns rows into events. Neighbours share their repeated strings and
// nothing else, so an event that waits in a queue keeps no other alive.
type decoder struct{ eventType, contentType string }

// decodeEvent returns the event in a row of readColumns, and its stream's id.
func (d *decoder) decodeEvent(row [][]byte) (*event.Event, int32) {
	e := &event.Event{
		Position: decodeInt(row[0]), LoggedAt: decodeTime(row[2]), ID: string(row[6]), Type: shared(&d.eventType, row[7]),
		ContentType: shared(&d.contentType, row[9]), PayloadError: string(row[13]),
	}
	if row[1] != nil {
		e.Number, e.Identity = decodeInt(row[1]), event.Identity(row[5])
	}
	if row[3] != nil {
		e.Time = decodeTime(row[3])
	}
	if row[8] != nil {
		e.Aggregate = new(string(row[8]))
	}
	block := make([]byte, 0, len(row[10])+len(row[11])+len(row[12]))
	e.Payload, e.Metadata, e.Body = keep(&block, row[10]), keep(&block, row[11]), keep(&block, row[12])
	return e, int32(binary.BigEndian.Uint32(row[4]))
}

func decodeInt(field []byte) int64 { return int64(binary.BigEndian.Uint64(field)) }

func decodeTime(field []byte) time.Time { return database.DecodeTime(decodeInt(field)) }

func shared(previous *string, field []byte) string {
	if *previous != string(field) {
		*previous = string(field)
	}
	return *previous
}

func keep(block *[]byte, field []byte) []byte {
	if field == nil {
		return nil
	}
	start := len(*block)
	*block = append(*block, field...)
	return (*block)[start:len(*block):len(*block)]
}
