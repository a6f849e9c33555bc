package atomsource

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog"
)

// state is where a stream stands. It is saved in the transaction of the events that
// it accounts for, and is part of the storage format.
type state struct {
	// Bookmark is the newest entry passed, in the producer's order.
	Bookmark *mark `json:"bookmark,omitempty"`
	// Latest is the time of the entry appended last, which may have been a late one.
	Latest int64 `json:"latest,omitempty"`
	// Skipping is true while entries are left out on purpose, and Cutoff is the newest of them.
	Skipping bool  `json:"skipping,omitempty"`
	Cutoff   *mark `json:"cutoff,omitempty"`
	// Detours lists the last few times that late entries were appended.
	Detours []detour `json:"detours,omitempty"`
	// Changed is the id of the first entry that came back with other content.
	Changed string `json:"changed,omitempty"`

	// Older and Order are decided once.
	Older string `json:"older,omitempty"`
	Order string `json:"order,omitempty"`
	// ByUpdated is the identity in use. Mixed is true if the log also holds entries under the other one.
	ByUpdated bool `json:"by_updated,omitempty"`
	Mixed     bool `json:"mixed,omitempty"`

	// Route fingerprints the settings under which Older, Walk and Cursor hold.
	Route uint64    `json:"route"`
	Walk  *progress `json:"walk,omitempty"`
	// Cursor is the page that holds the bookmark, in a feed that pages forward.
	Cursor string `json:"cursor,omitempty"`
}

// mark remembers one entry.
type mark struct {
	key
	Digest int64 `json:"digest"`
	// Home is that of the page on which a bookmark is expected, or zero.
	Home uint64 `json:"home,omitempty"`
}

// detour says that late entries follow the event with this Number in the log, and
// where the bookmark then stood.
type detour struct {
	Number   int64 `json:"number"`
	Bookmark key   `json:"bookmark"`
}

// restore reads the saved state, and drops what a changed configuration makes void.
func (r *reader) restore(ctx context.Context) error {
	s := state{Skipping: r.cfg.From == config.FromEnd, ByUpdated: r.settings.ByUpdated, Route: r.route()}
	if saved := r.w.State(); saved != nil {
		s = state{}
		if err := json.Unmarshal(saved, &s); err != nil {
			return fmt.Errorf("stream %s: its saved bookmark cannot be read: %w", r.stream, err)
		}
	}
	if s.ByUpdated != r.settings.ByUpdated {
		if s.Changed != "" && r.settings.ByUpdated {
			// The changes that were passed over lie behind the bookmark.
			s.Bookmark = nil
		}
		s.ByUpdated, s.Mixed, s.Changed = r.settings.ByUpdated, true, ""
	}
	if r.state = s; s.Route != r.route() {
		s.Route, s.Older, s.Walk, s.Cursor = r.route(), "", nil, ""
		return r.save(ctx, s, r.clearSpool)
	}
	if s.Walk != nil {
		r.walk = &walk{progress: *s.Walk}
	}
	return nil
}

func (s *Source) route() uint64 {
	return xxhash.Sum64(fmt.Appendf(nil, "%q %q %q %t %t %q",
		s.client.URL(), s.settings.Older, s.settings.Newer, s.settings.ByUpdated, s.settings.AppendLinks, s.cfg.RewriteLinks))
}

// work is what a transaction does besides saving the state.
type work func(context.Context, *eventlog.WriteTx) error

// save replaces the state, together with the given work. With no work and no
// change, it writes nothing.
func (r *reader) save(ctx context.Context, s state, works ...work) error {
	encoded, err := json.Marshal(s)
	if err != nil || len(works) == 0 && bytes.Equal(encoded, r.w.State()) {
		return err
	}
	err = r.w.Tx(ctx, func(tx *eventlog.WriteTx) error {
		for _, do := range works {
			if err := do(ctx, tx); err != nil {
				return err
			}
		}
		tx.SaveState(encoded)
		return nil
	})
	if err == nil {
		r.state = s
	}
	return err
}

// resync forgets the bookmark and all that was learnt of the feed, which may now be another.
func (r *reader) resync(ctx context.Context, request eventlog.Request) error {
	r.forgetWalk()
	r.forgetFeed()
	s := state{
		Skipping:  request.Resync == config.FromEnd,
		Detours:   r.state.Detours,
		ByUpdated: r.state.ByUpdated, Mixed: r.state.Mixed, Route: r.state.Route,
	}
	r.w.Logger.Info("resyncing stream", "from", request.Resync)
	return r.save(ctx, s, r.clearSpool, func(ctx context.Context, tx *eventlog.WriteTx) error { return tx.Resynced(ctx, request) })
}

func (r *reader) forgetFeed() {
	var blank reader
	r.health, r.forward, r.settled, r.earlier, r.quiet, r.fetched = blank.health, blank.forward, blank.settled, blank.earlier, "", nil
}
