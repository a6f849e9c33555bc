package database

import (
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
)

// staleCode is the SQLSTATE with which the product's functions refuse a stale caller.
const staleCode = "PD001"

// ErrStale means that what the node remembers is no longer true: a claim has
// moved on, or the database has lost commits. Forget it, and read it again.
var ErrStale = errors.New("the claim or the log has changed")

// IsStale reports whether err is ErrStale, or the same said by a SQL function.
func IsStale(err error) bool { return errors.Is(err, ErrStale) || Code(err) == staleCode }

// Code returns the SQLSTATE behind err, or "".
func Code(err error) string {
	if pgErr, ok := errors.AsType[*pgconn.PgError](err); ok {
		return pgErr.Code
	}
	return ""
}

// lostError marks an error that came with the loss of the connection.
type lostError struct{ err error }

func (e *lostError) Error() string { return e.err.Error() }
func (e *lostError) Unwrap() error { return e.err }

func lostIfClosed(conn *pgconn.PgConn, err error) error {
	if conn.IsClosed() && !IsLost(err) {
		return &lostError{err}
	}
	return err
}

// IsLost reports whether err means that the database could not be reached, or went away.
func IsLost(err error) bool {
	var lost *lostError
	return errors.As(err, &lost)
}

// IsTransient reports whether err is nobody's fault, so that the same work may
// succeed when tried again.
func IsTransient(err error) bool {
	code := Code(err)
	switch code {
	case "40001", "40P01", // serialisation failure, deadlock
		"55P03", // lock timeout
		"26000", // a prepared statement is gone: the application that owns the pool has deallocated it
		"25006": // read-only: a replica, or a primary that was demoted
		return true
	}
	return IsLost(err) || isOutdated(err) || isQueueFull(err) ||
		strings.HasPrefix(code, "53") || // out of disk, memory or connections
		strings.HasPrefix(code, "57P") || // shutting down or starting up
		strings.HasPrefix(code, "58") // input or output failed
}

// isOutdated reports whether a statement's result has other columns than when it was
// prepared. Whatever Postgres does not support has the same code.
func isOutdated(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == "0A000" && pgErr.Routine == "RevalidateCachedQuery"
}

// isQueueFull reports whether a commit found no room for its notification, because some
// listener has stopped reading. Every limit that a value can exceed has the same code.
func isQueueFull(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == "54000" && pgErr.Routine == "PreCommit_Notify"
}

// Message returns what Postgres said, without the driver's decoration. Other errors keep their text.
func Message(err error) string {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	if !ok {
		return err.Error()
	}
	return strings.Replace(err.Error(), pgErr.Error(), pgErr.Message, 1)
}

// IsDeadlock reports whether Postgres ended the transaction to break a deadlock.
func IsDeadlock(err error) bool { return Code(err) == "40P01" }

// IsLockTimeout reports whether a statement gave up waiting for a lock.
func IsLockTimeout(err error) bool { return Code(err) == "55P03" }

// IsSchemaError reports whether a statement does not fit the tables, types or functions that it names.
func IsSchemaError(err error) bool { return strings.HasPrefix(Code(err), "42") }

// IsDenied reports whether the role lacks a privilege. A row that a security policy
// refuses has the same code, and is told apart by where Postgres raised it.
func IsDenied(err error) bool {
	pgErr, ok := errors.AsType[*pgconn.PgError](err)
	return ok && pgErr.Code == "42501" && pgErr.Routine == "aclcheck_error"
}
