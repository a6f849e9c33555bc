package database

import "time"

// year2000 is from when Postgres counts, in microseconds of Unix time.
const year2000 = 946_684_800_000_000

// EncodeTime returns the value of a timestamptz in the binary format of Postgres.
func EncodeTime(t time.Time) int64 { return t.UnixMicro() - year2000 }

// DecodeTime undoes EncodeTime, in UTC.
func DecodeTime(value int64) time.Time { return time.UnixMicro(value + year2000).UTC() }
