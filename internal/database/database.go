// Package database owns a node's connections to Postgres: how many there are,
// who may use them, and how a transaction shows which node it belongs to.
//
// The product's SQL names its objects as processord.NAME, and this package puts
// the configured schema in. Users' SQL is never rewritten.
package database

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/processord/processord/internal/config"
)

// DB is one node's way to one cluster's tables.
type DB struct {
	// Control serves appends, claims and operators, so handlers cannot starve them.
	Control *Lane
	// Work serves processors: their reads of the log and their batches.
	Work *Lane
	// Visitors serves HTTP clients: queries and served feeds.
	Visitors *Lane
	// Crowd is joined before a large batch takes a connection of Work.
	Crowd Crowd
	// Signals says when something in the database may have changed.
	Signals *Signals

	pool     *pgxpool.Pool
	ownsPool bool
	settings config.Database
	prefix   string
	session  atomic.Int32
	mode     pgx.QueryExecMode
	// edition is drawn anew when a pipeline meets an outdated statement.
	edition atomic.Uint64
}

// Options says how to reach the database.
type Options struct {
	config.Database
	// Pool, if set, is an application's pool to use instead of URL.
	Pool *pgxpool.Pool
	// Visitors sets connections aside for HTTP clients. Without it they share Control.
	Visitors bool
}

// Open prepares the connections, but makes none: a node starts without its database.
func Open(o Options) (*DB, error) {
	db := &DB{
		Signals:  newSignals(),
		pool:     o.Pool,
		settings: o.Database,
		prefix:   pgx.Identifier{o.Schema}.Sanitize() + ".",
	}
	// One connection of the budget is the session's, outside the pool.
	pooled := o.MaxConnections - 1
	if db.pool == nil {
		cfg, err := poolConfig(o.Database, pooled)
		if err != nil {
			return nil, err
		}
		if db.pool, err = pgxpool.NewWithConfig(context.Background(), cfg); err != nil {
			return nil, fmt.Errorf("connection pool: %w", err)
		}
		db.ownsPool = true
	}
	db.mode = describingMode(db.pool.Config().ConnConfig)
	if o.Pooler && cmp.Or(db.mode, db.pool.Config().ConnConfig.DefaultQueryExecMode) == pgx.QueryExecModeDescribeExec {
		// Between the round trip that parses and the one that runs, a pooler may change the server connection.
		db.Close()
		return nil, errors.New("with database.pooler the pool must cache descriptions; " +
			"give it default_query_exec_mode=cache_describe and a description_cache_capacity above 0")
	}
	pooled = min(pooled, int(db.pool.Config().MaxConns))
	if pooled < 3 {
		db.Close()
		return nil, fmt.Errorf("a pool of %d connections is too small; allow at least 3", pooled)
	}
	control, visitors := 1+(pooled-3)/4, 0
	if o.Visitors {
		visitors = 1 + (pooled-3)/6
	}
	if !o.Pooler {
		db.Crowd = newCrowd(db.pool.Config().ConnConfig.Host)
	}
	db.Control = newLane(db, control)
	db.Work = newLane(db, pooled-control-visitors)
	db.Visitors = db.Control
	if visitors > 0 {
		db.Visitors = newLane(db, visitors)
	}
	return db, nil
}

// readBuffer takes a page of the log in fewer system calls than the driver's own 8 KiB.
const readBuffer = 64 << 10

func poolConfig(settings config.Database, size int) (*pgxpool.Config, error) {
	cfg, err := pgxpool.ParseConfig(settings.URL)
	if err != nil {
		// The parser's own message quotes the URL, and cannot find the password in a malformed one.
		return nil, errors.New("database.url is not a valid Postgres URL, or names a file that cannot be read; " +
			"write it as postgres://user:password@host:5432/database, with special characters percent-encoded")
	}
	cfg.MaxConns = int32(min(size, 1<<16))
	conn := cfg.ConnConfig
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = 5 * time.Second
	}
	if conn.ValidateConnect == nil && len(conn.Fallbacks) > 0 {
		// Of several hosts, only the primary is of any use.
		conn.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "processord"
	}
	conn.RuntimeParams["client_encoding"] = "UTF8"
	conn.BuildFrontend = func(r io.Reader, w io.Writer) *pgproto3.Frontend {
		return pgproto3.NewFrontend(bufio.NewReaderSize(r, readBuffer), w)
	}
	if settings.Pooler {
		conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
		conn.DescriptionCacheCapacity = max(conn.DescriptionCacheCapacity, 512)
	}
	return cfg, nil
}

// Close waits for the connections in use and ends them all. An application's pool stays open.
func (db *DB) Close() {
	if db.ownsPool {
		db.pool.Close()
	}
}

// Discard drops the pool's connections, which may be dead without knowing it.
func (db *DB) Discard() {
	if db.ownsPool {
		db.pool.Reset()
	}
}

// Schema returns the name of the schema that holds the cluster's tables.
func (db *DB) Schema() string { return db.settings.Schema }

// Pooler reports whether connections lead to a pooler in transaction mode, which
// carries neither session locks nor notifications.
func (db *DB) Pooler() bool { return db.settings.Pooler }

// PollInterval is how often to look for a change whose signal may not come.
func (db *DB) PollInterval() time.Duration {
	if db.Pooler() {
		return 100 * time.Millisecond
	}
	return time.Second
}

// SQL puts the configured schema into one of the product's own statements.
func (db *DB) SQL(sql string) string { return strings.ReplaceAll(sql, "processord.", db.prefix) }

// LockClass tells the uses of advisory locks apart.
type LockClass int32

// The second half of each lock's key is given beside its class.
const (
	LockMigration LockClass = iota // zero
	LockSession                    // a session, held for as long as its node lives
	LockTag                        // a session, shared by each of its transactions
	LockSetup                      // zero
	LockTurn                       // a processor whose segments take turns
)

// LockKey returns the first half of an advisory lock's key. It depends on the
// schema, so that clusters in one database leave each other alone.
func (db *DB) LockKey(class LockClass) int32 {
	return int32(crc32.ChecksumIEEE([]byte(db.Schema()))>>4)<<3 | int32(class)
}

// SetSession tags all later transactions with the node's session, by which
// peers find and end them once that session is over. Zero stops the tagging.
func (db *DB) SetSession(session int32) { db.session.Store(session) }

// Session returns what SetSession was last given.
func (db *DB) Session() int32 { return db.session.Load() }
