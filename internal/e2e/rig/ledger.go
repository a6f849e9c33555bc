package rig

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// LedgerConfig returns a configuration with the stream "payments", read from feedURL, and
// the processor "ledger", which adds a row for each event to the table of that name. The
// table has no key, so an event that is handled twice shows. The text ends within the
// processor's handlers: further handlers, keys and sections can be appended.
func LedgerConfig(feedURL string) string {
	return `streams:
  payments:
    atom: {url: "` + feedURL + `", poll: 50ms}
    aggregate: .payload.account
` + LedgerProcessor
}

// LedgerProcessor is the section "processors" of LedgerConfig.
const LedgerProcessor = `processors:
  ledger:
    streams: [payments]
    setup: CREATE TABLE IF NOT EXISTS ledger (handled bigserial, n int, account text, seq int, amount int, replay boolean)
    on_reset: TRUNCATE ledger
    handlers:
      - sql: INSERT INTO ledger (n, account, seq, amount, replay) VALUES (@payload.n, @aggregate, @payload.seq, @payload.amount, @replay)
`

// ReadLedger returns the rows of the table ledger in the order in which they were added.
func ReadLedger(ctx context.Context, databaseURL string) ([]Event, error) {
	conn, err := pgx.Connect(ctx, databaseURL)
	if err != nil {
		return nil, err
	}
	defer conn.Close(ctx)
	rows, _ := conn.Query(ctx, "SELECT n, account, seq, amount FROM ledger ORDER BY handled", pgx.QueryExecModeSimpleProtocol)
	return pgx.CollectRows(rows, pgx.RowToStructByPos[Event])
}

// Verify returns an error unless handled holds each published event exactly once, those
// of one account in the order of publication.
func Verify(published, handled []Event) error {
	due := map[string][]Event{}
	for _, e := range published {
		due[e.Account] = append(due[e.Account], e)
	}
	for i, e := range handled {
		switch next := due[e.Account]; {
		case len(next) == 0:
			return fmt.Errorf("row %d is %+v, but the account has no event left: it is repeated or was never published", i+1, e)
		case next[0] != e:
			return fmt.Errorf("row %d is %+v, but %+v was due: an event is lost, repeated or out of order", i+1, e, next[0])
		default:
			due[e.Account] = next[1:]
		}
	}
	if len(handled) < len(published) {
		return fmt.Errorf("only %d of %d events were handled", len(handled), len(published))
	}
	return nil
}

// FirstDeliveries drops repeats, which at-least-once delivery allows, so that the rest can be verified.
func FirstDeliveries(delivered []Event) (first []Event) {
	seen := map[Event]bool{}
	for _, e := range delivered {
		if !seen[e] {
			seen[e], first = true, append(first, e)
		}
	}
	return first
}
