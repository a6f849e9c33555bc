package eventlog

import (
	"encoding/binary"
	"io"
	"math"
	"time"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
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

	// postgresEpoch is 2000-01-01 in microseconds since 1970.
	postgresEpoch = 946_684_800_000_000
)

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
	for _, n := range [...]int64{r.position, r.number, r.loggedAt.UnixMicro() - postgresEpoch, e.Time.UnixMicro() - postgresEpoch, e.Digest} {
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

// decoder turns rows into events with few allocations: neighbours share their
// repeated strings and the blocks that hold their bytes.
type decoder struct {
	previous event.Event
	block    []byte
}

// decodeEvent fills e from a row of readColumns, and returns its stream's number.
func (d *decoder) decodeEvent(e *event.Event, row [][]byte, rowsLeft int) int32 {
	e.Position, e.Number = decodeInt(row[0]), decodeInt(row[1])
	e.LoggedAt, e.Time = decodeTime(row[2]), decodeTime(row[3])
	e.Identity = event.Identity(row[5])
	e.ID = string(row[6])
	e.Type = shared(&d.previous.Type, row[7])
	if row[8] != nil {
		e.Aggregate = new(string(row[8]))
	}
	e.ContentType = shared(&d.previous.ContentType, row[9])
	e.Payload, e.Metadata, e.Body = d.keep(row[10], rowsLeft), d.keep(row[11], rowsLeft), d.keep(row[12], rowsLeft)
	e.PayloadError = string(row[13])
	return int32(binary.BigEndian.Uint32(row[4]))
}

func decodeInt(field []byte) int64 { return int64(binary.BigEndian.Uint64(field)) }

func decodeTime(field []byte) time.Time {
	return time.UnixMicro(decodeInt(field) + postgresEpoch).UTC()
}

func shared(previous *string, field []byte) string {
	if *previous != string(field) {
		*previous = string(field)
	}
	return *previous
}

func (d *decoder) keep(field []byte, rowsLeft int) []byte {
	const blockSize = 16 << 10
	if field == nil {
		return nil
	}
	if d.block == nil || len(field) > cap(d.block)-len(d.block) {
		d.block = make([]byte, 0, max(len(field), min(blockSize, len(field)*rowsLeft)))
	}
	start := len(d.block)
	d.block = append(d.block, field...)
	return d.block[start:len(d.block):len(d.block)]
}
