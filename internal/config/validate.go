package config

import (
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/processord/processord/internal/expr"
)

const (
	databaseKey   place = "\x00database"
	clusterKey    place = "\x00cluster"
	streamsKey    place = "\x00streams"
	processorsKey place = "\x00processors"
	queriesKey    place = "\x00queries"

	// minConnections covers the heartbeat, control and appends, and one batch at a time.
	minConnections  = 4
	minClaimTimeout = 100 * time.Millisecond
	// maxIdentifier is the length at which Postgres cuts a name off.
	maxIdentifier = 63
)

// A name stands unescaped in URLs, and is typed as an argument of a command.
var safeName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,99}$`)

// Validate checks the values and how they fit together, as Parse does. Call it
// after changing a configuration in code. It asks neither for a database URL nor
// that each processor has a handler. Its error is an *Error.
func (c *Config) Validate() error {
	r := newReport(c.source)
	c.validate(r)
	return r.err()
}

func (c *Config) validate(r *report) {
	c.Database.validate(r)
	r.notBelow(clusterKey.key("claim_timeout"), c.Cluster.ClaimTimeout, minClaimTimeout)
	for _, name := range sortedKeys(c.Streams) {
		c.Streams[name].validate(r, r.named(streamsKey, name))
	}
	for _, name := range sortedKeys(c.Processors) {
		c.validateProcessor(r, r.named(processorsKey, name), c.Processors[name])
	}
	for _, name := range sortedKeys(c.Queries) {
		c.validateQuery(r, r.named(queriesKey, name), c.Queries[name])
	}
}

func (d *Database) validate(r *report) {
	switch at := databaseKey.key("schema"); {
	case d.Schema == "" || len(d.Schema) > maxIdentifier || strings.ContainsRune(d.Schema, 0):
		r.add(at, "must be a name of 1 to %d bytes", maxIdentifier)
	case strings.HasPrefix(d.Schema, "pg_"), d.Schema == "information_schema":
		r.add(at, "Postgres keeps that name for itself; choose another")
	case strings.Count(d.Schema, "$") > 1:
		// The name stands in the bodies of functions, which a dollar quote would end.
		r.add(at, `may have only one "$"; choose another name`)
	}
	r.between(databaseKey.key("max_connections"), d.MaxConnections, minConnections, 10_000)
}

func (c *Config) validateQuery(r *report, at place, q *Query) {
	r.querySQL(at.key("sql"), q.SQL)
	if q.Processor != "" && c.Processors[q.Processor] == nil && !r.isExcused(processorsKey) {
		p := at.key("processor")
		r.add(p, "unknown processor %s%s", r.quote(p, q.Processor), hint(q.Processor, sortedKeys(c.Processors)))
	}
	r.access(at, q.AuthToken, q.Public)
}

// named checks the name of a stream, processor or query, and returns its place.
func (r *report) named(section place, name string) place {
	at := section.key(name)
	if !safeName.MatchString(name) {
		r.add(at, `a name is 1 to 100 letters, digits, "_", "-" or ".", in ASCII, and does not start with "-" or "."`)
	}
	return at
}

func (r *report) access(at place, token string, public bool) {
	if token != "" && public {
		r.add(at.key("public"), "conflicts with auth_token; keep one of them")
	}
	r.headerValue(at.key("auth_token"), token)
}

// required reports whether a key that must be given is.
func (r *report) required(at place, text string) bool {
	if text == "" {
		r.add(at, "is missing")
	}
	return text != ""
}

func (r *report) between(at place, n, least, most int) {
	if n < least || n > most {
		r.add(at, "must be from %d to %d", least, most)
	}
}

func (r *report) notBelow(at place, d, least time.Duration) {
	if d < least {
		r.add(at, "must be at least %s", least)
	}
}

func (r *report) oneOf(at place, word string, choices ...string) {
	if !slices.Contains(choices, word) {
		r.add(at, "unknown value %s%s", r.quote(at, word), hint(word, choices))
	}
}

// overEvent checks an expression whose input is the event. To jq, a field that
// does not exist is merely null.
func (r *report) overEvent(at place, x *expr.Expr) {
	if x == nil || len(x.Path()) == 0 || x.Fields() != 0 {
		return
	}
	field, advice := x.Path()[0], "; the producer's own fields are under .payload"
	if meant := closest(field, expr.AllFields.Names()); meant != "" {
		advice = "; did you mean ." + meant + "?"
	}
	r.add(at, "the event has no field %s%s", r.quote(at, field), advice)
}

// stable checks an expression that decides an event's segment, and so must give
// the same result on every node and in every replay.
func (r *report) stable(at place, x *expr.Expr) {
	r.overEvent(at, x)
	if x == nil || x.Fields() == expr.AllFields {
		return
	}
	for _, name := range (x.Fields() & (expr.FieldPosition | expr.FieldReplay)).Names() {
		r.add(at, "cannot read .%s, which may differ when the same event is read again; use .id or a field of .payload", name)
	}
}
