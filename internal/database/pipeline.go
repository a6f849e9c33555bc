package database

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	preparedKey = "processord.prepared"
	// A write of up to smallWrite bytes fits the socket's buffer and cannot block.
	smallWrite = 4 << 10
	// Larger buffers are not kept for reuse, so one large batch does not pin its memory.
	largestKeptBuffer = 2 << 20
)

// Unmarked is the mark of statements that belong to nobody in particular.
const Unmarked = -1

var (
	beginStatement  = NewStatement("BEGIN ISOLATION LEVEL READ COMMITTED", nil, nil)
	tagStatement    = NewStatement("SELECT pg_advisory_xact_lock_shared($1::int, $2::int)", nil, nil)
	commitStatement = NewStatement("COMMIT", nil, nil)

	errIgnored = errors.New("a statement failed and its error was ignored; the transaction cannot commit")

	buffers = sync.Pool{New: func() any { return new([]byte) }}
)

// Pipeline is a tagged transaction whose statements are queued and then sent
// together, with one Sync. Their rows are thrown away.
//
// It writes the protocol's messages itself, because pgconn's pipeline asks
// Postgres to describe every statement each time that it runs.
type Pipeline struct {
	lane     *Lane
	conn     *pgxpool.Conn
	pg       *pgconn.PgConn
	prepared map[string]uint64 // the edition of each statement on the connection
	edition  uint64

	buf   *[]byte
	marks []int // one for each statement in buf
	mark  int
	err   error
}

// StatementError is the failure of one queued statement.
type StatementError struct {
	// Mark is what Pipeline.Mark was last given before the statement was queued.
	Mark int
	Err  error
}

func (e *StatementError) Error() string { return e.Err.Error() }
func (e *StatementError) Unwrap() error { return e.Err }

// Pipeline waits for a connection and begins a transaction. The caller must Close it.
func (l *Lane) Pipeline(ctx context.Context) (*Pipeline, error) {
	conn, err := l.acquire(ctx)
	if err != nil {
		return nil, err
	}
	p := &Pipeline{lane: l, conn: conn, pg: conn.Conn().PgConn(), mark: Unmarked, edition: l.db.edition.Load()}
	p.buf, _ = buffers.Get().(*[]byte)
	// Behind a pooler the next transaction may meet another server connection.
	if p.prepared, _ = p.pg.CustomData()[preparedKey].(map[string]uint64); p.prepared == nil || l.db.Pooler() {
		p.prepared = map[string]uint64{}
		p.pg.CustomData()[preparedKey] = p.prepared
	}
	p.Queue(beginStatement)
	if session := l.db.Session(); session != 0 {
		p.Queue(tagStatement, Int(l.db.LockKey(LockTag)), Int(session))
	}
	return p, nil
}

// Int returns a number as a parameter in text format.
func Int[T int | int32 | int64](n T) []byte { return strconv.AppendInt(nil, int64(n), 10) }

// Mark labels the statements that are queued from now on.
func (p *Pipeline) Mark(mark int) { p.mark = mark }

// Queue adds a statement. A nil argument is NULL. The arguments are copied.
func (p *Pipeline) Queue(s *Statement, args ...[]byte) {
	if edition, ok := p.prepared[s.name]; !ok || edition != p.edition {
		// Closing what does not exist is no error, and preparing what does is one.
		p.add((&pgproto3.Close{ObjectType: 'S', Name: s.name}).Encode(*p.buf))
		p.add((&pgproto3.Parse{Name: s.name, Query: s.text(p.edition), ParameterOIDs: s.types}).Encode(*p.buf))
		p.prepared[s.name] = p.edition
	}
	bind := pgproto3.Bind{PreparedStatement: s.name, ParameterFormatCodes: s.formats, Parameters: args}
	p.add(bind.Encode(*p.buf))
	p.add((&pgproto3.Execute{}).Encode(*p.buf))
	p.marks = append(p.marks, p.mark)
}

func (p *Pipeline) add(buf []byte, err error) {
	if err == nil {
		*p.buf = buf
	} else if p.err == nil {
		p.err = &StatementError{Mark: p.mark, Err: err}
	}
}

// Conn sends what is queued and returns the connection, inside the transaction.
// Flush again before each later use of it.
func (p *Pipeline) Conn(ctx context.Context) (*Conn, error) {
	return p.lane.db.wrap(p.conn.Conn()), p.Flush(ctx)
}

// Commit sends what is queued, with the commit behind it.
func (p *Pipeline) Commit(ctx context.Context) error {
	// Postgres answers the COMMIT of a failed transaction with a rollback, and no error.
	if p.err == nil && p.pg.TxStatus() == 'E' {
		p.err = &StatementError{Mark: p.mark, Err: errIgnored}
	}
	p.Mark(Unmarked)
	p.Queue(commitStatement)
	return p.Flush(ctx)
}

// Flush sends what is queued and waits for the outcome. A statement that fails
// gives a *StatementError, and so does every Flush after it.
func (p *Pipeline) Flush(ctx context.Context) error {
	if p.err == nil && len(p.marks) > 0 {
		p.add((&pgproto3.Sync{}).Encode(*p.buf))
		p.err = p.exchange(ctx)
		*p.buf, p.marks = (*p.buf)[:0], p.marks[:0]
	}
	return p.err
}

// exchange reads while it writes: Postgres stops reading when its answers are not taken.
func (p *Pipeline) exchange(ctx context.Context) error {
	if p.pg.IsBusy() {
		return &StatementError{Mark: p.mark, Err: errors.New("the rows of an earlier query are still open")}
	}
	socket := p.pg.Conn()
	stop := context.AfterFunc(ctx, func() { _ = socket.Close() })
	var writer sync.WaitGroup
	write := func() {
		if _, err := socket.Write(*p.buf); err != nil {
			_ = socket.Close()
		}
	}
	if len(*p.buf) <= smallWrite {
		write()
	} else {
		writer.Go(write)
	}
	failure, err := p.receive()
	if interrupted := !stop(); interrupted || err != nil {
		_ = socket.Close()
		writer.Wait()
		closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_ = p.pg.Close(closing)
	}
	writer.Wait()
	if err != nil {
		return &lostError{errors.Join(ctx.Err(), err)}
	}
	if failure != nil {
		return failure
	}
	return nil
}

func (p *Pipeline) receive() (failure *StatementError, err error) {
	for done := 0; ; {
		// The exchange watches the context once, instead of once for each message.
		message, err := p.pg.ReceiveMessage(context.Background())
		if err != nil {
			return nil, err
		}
		switch message := message.(type) {
		case *pgproto3.CommandComplete, *pgproto3.EmptyQueryResponse:
			done++
		case *pgproto3.ErrorResponse:
			failure = &StatementError{Mark: p.marks[min(done, len(p.marks)-1)], Err: pgconn.ErrorResponseToPgError(message)}
		case *pgproto3.ReadyForQuery:
			return failure, nil
		}
	}
}

// Blame returns err so that IsLost holds for it if the connection is gone.
func (p *Pipeline) Blame(err error) error { return lostIfClosed(p.pg, err) }

// Pgx returns the connection as it is. Flush before each use of it.
func (p *Pipeline) Pgx() *pgx.Conn { return p.conn.Conn() }

// Close rolls back unless Commit succeeded, and gives the connection back.
func (p *Pipeline) Close() {
	if p.err != nil || len(p.marks) > 0 {
		// Some statements were never parsed, and one that failed may have gone out of date.
		clear(p.prepared)
	}
	if isOutdated(p.err) {
		p.lane.db.edition.CompareAndSwap(p.edition, rand.Uint64()) //nolint:gosec // It only has to differ from the editions before.
	}
	if *p.buf = (*p.buf)[:0]; cap(*p.buf) <= largestKeptBuffer {
		buffers.Put(p.buf)
	}
	p.lane.release(p.conn)
}
