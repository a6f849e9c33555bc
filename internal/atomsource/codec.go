package atomsource

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"time"
)

// A spool row holds pages as parsed items, so that no page is parsed twice. A field
// that equals the same field of the item before takes one byte.
const (
	codecVersion = 1

	// A field starts with one of these, or with its length plus fieldLength.
	fieldNil    = 0
	fieldSame   = 1
	fieldLength = 2
)

var errBadRow = errors.New("a row of the spool is damaged, or in another release's format")

func encodeSheets(buf []byte, sheets []sheet) []byte {
	buf = append(buf, codecVersion)
	previous := &item{}
	for _, s := range sheets {
		buf = binary.AppendUvarint(appendFlag(buf, s.edge), uint64(len(s.items)))
		for i := range s.items {
			buf, previous = encodeItem(buf, &s.items[i], previous), &s.items[i]
		}
	}
	return buf
}

func encodeItem(buf []byte, it, previous *item) []byte {
	e, p := &it.event, &previous.event
	buf = append(appendFlag(buf, it.Deleted), e.Identity[:]...)
	buf = binary.AppendVarint(buf, e.Digest)
	buf = binary.AppendVarint(buf, e.Time.UnixMicro()-p.Time.UnixMicro())
	buf = appendFlag(buf, it.At != undated)
	buf = appendText(buf, it.ID, previous.ID)
	buf = appendText(buf, e.ID, it.ID)
	buf = appendText(buf, it.src, previous.src)
	buf = appendText(buf, e.Type, p.Type)
	buf = appendText(buf, e.ContentType, p.ContentType)
	buf = appendText(buf, e.PayloadError, p.PayloadError)
	if buf = appendFlag(buf, e.Aggregate != nil); e.Aggregate != nil {
		buf = appendText(buf, *e.Aggregate, "")
	}
	buf = appendBytes(buf, e.Payload, p.Payload)
	buf = appendBytes(buf, e.Body, p.Body)
	return appendBytes(buf, e.Metadata, p.Metadata)
}

func appendFlag(buf []byte, set bool) []byte {
	if set {
		return append(buf, 1)
	}
	return append(buf, 0)
}

func appendText(buf []byte, text, previous string) []byte {
	if text == previous {
		return append(buf, fieldSame)
	}
	return append(binary.AppendUvarint(buf, uint64(len(text))+fieldLength), text...)
}

func appendBytes(buf, data, previous []byte) []byte {
	switch {
	case data == nil:
		return append(buf, fieldNil)
	case previous != nil && bytes.Equal(data, previous):
		return append(buf, fieldSame)
	}
	return append(binary.AppendUvarint(buf, uint64(len(data))+fieldLength), data...)
}

// decodeSheets returns a row's pages in the opposite order. They share its memory.
func decodeSheets(row []byte) ([]*sheet, error) {
	d := decoder{rest: row}
	if d.unsigned() != codecVersion {
		return nil, errBadRow
	}
	var sheets []*sheet
	for previous := (&item{}); len(d.rest) > 0; {
		s := &sheet{edge: d.flag()}
		s.items = make([]item, d.length(d.unsigned()))
		for i := range s.items {
			d.item(&s.items[i], previous)
			previous = &s.items[i]
		}
		sheets = append(sheets, s)
	}
	if d.failed {
		return nil, errBadRow
	}
	slices.Reverse(sheets)
	return sheets, nil
}

// decoder yields zero values once it has failed.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) item(it, previous *item) {
	e, p := &it.event, &previous.event
	it.Deleted = d.flag()
	copy(e.Identity[:], d.take(uint64(len(e.Identity))))
	e.Digest = d.signed()
	e.Time = time.UnixMicro(p.Time.UnixMicro() + d.signed()).UTC()
	if it.At = undated; d.flag() {
		it.At = e.Time.UnixMicro()
	}
	it.ID = d.text(previous.ID)
	e.ID, it.src = d.text(it.ID), d.text(previous.src)
	e.Type, e.ContentType, e.PayloadError = d.text(p.Type), d.text(p.ContentType), d.text(p.PayloadError)
	if d.flag() {
		e.Aggregate = new(d.text(""))
	}
	e.Payload, e.Body, e.Metadata = d.bytes(p.Payload), d.bytes(p.Body), d.bytes(p.Metadata)
}

func (d *decoder) fail() { d.rest, d.failed = nil, true }

func (d *decoder) skip(size int) {
	if size <= 0 {
		d.fail()
		return
	}
	d.rest = d.rest[size:]
}

func (d *decoder) unsigned() uint64 {
	n, size := binary.Uvarint(d.rest)
	d.skip(size)
	return n
}

func (d *decoder) signed() int64 {
	n, size := binary.Varint(d.rest)
	d.skip(size)
	return n
}

func (d *decoder) flag() bool { return d.unsigned() == 1 }

// length returns n, or 0 if fewer bytes are left.
func (d *decoder) length(n uint64) uint64 {
	if n > uint64(len(d.rest)) {
		d.fail()
		return 0
	}
	return n
}

func (d *decoder) take(n uint64) []byte {
	n = d.length(n)
	data := d.rest[:n:n]
	d.rest = d.rest[n:]
	return data
}

func (d *decoder) text(previous string) string {
	n := d.unsigned()
	if n < fieldLength {
		return previous
	}
	return string(d.take(n - fieldLength))
}

func (d *decoder) bytes(previous []byte) []byte {
	switch n := d.unsigned(); n {
	case fieldNil:
		return nil
	case fieldSame:
		return previous
	default:
		return d.take(n - fieldLength)
	}
}
