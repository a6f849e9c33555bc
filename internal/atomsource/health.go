package atomsource

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/processord/processord/internal/eventlog"
	"github.com/processord/processord/internal/redact"
)

var (
	// errStale ends a poll that found the feed as it was at some earlier time.
	errStale = errors.New("the feed's answer is out of date")
	// errAgain ends a poll that should begin anew at once.
	errAgain = errors.New("the poll was interrupted")
)

// trouble is a failure of the feed, as opposed to one of the database. It is reported and tried again.
type trouble struct {
	error
	// restart is true if the walk cannot go on from where it stands.
	restart bool
}

func (t *trouble) Unwrap() error { return t.error }

func inPlace(err error) error { return &trouble{error: err} }

func fromHead(err error) error { return &trouble{error: err, restart: true} }

func (r *reader) bookmarkGone(bookmark *mark) error {
	return fromHead(fmt.Errorf(`the feed no longer holds the last entry read (%.200s), so entries may be missing; `+
		`run "processorctl resync %s --from start" to take all whose ids are not in the log, or "--from end" to take only those to come`,
		redact.Text(bookmark.ID), r.stream))
}

func (r *reader) pageGone(err error) error {
	return fromHead(fmt.Errorf(`%w; the feed links to this page, so entries may be missing; if the link is wrong, set atom.rewrite_links, `+
		`and if the page is gone for good, run "processorctl resync %s --from end"`, err, r.stream))
}

func linkLoop(address string) error {
	return fromHead(fmt.Errorf("the feed's links form a loop through %.300s; have the producer correct them, or check atom.older and atom.rewrite_links",
		redact.URL(address)))
}

// health is what status shows of a reader.
type health struct {
	failure *trouble
	// failures counts attempts without progress, and restarts the walks given up in a row.
	failures, restarts int
	// furthest is the number of pages that the last of those walks had read.
	furthest int64

	staleAnswers int
	staleSince   time.Time
	// doubt is a warning that holds for as long as the polled page gives cause.
	doubt string
}

// advance notes that a poll has come further. Trouble that ended an earlier walk
// stands until this one is past the place, so that status does not flicker.
func (h *health) advance(pages int64) {
	h.failures = 0
	if h.failure != nil && (!h.failure.restart || pages > 2*h.furthest) {
		h.failure = nil
	}
}

// recover notes a poll that ended without trouble.
func (h *health) recover(stale bool) {
	h.failure, h.failures, h.restarts = nil, 0, 0
	if !stale {
		h.staleAnswers = 0
	} else if h.staleAnswers++; h.staleAnswers == 1 {
		h.staleSince = time.Now()
	}
}

func (r *reader) report(ctx context.Context, pages, reached int64) error {
	report := eventlog.Report{Warning: r.warning(), WalkPages: pages}
	if reached != undated {
		report.WalkReached = time.UnixMicro(reached).UTC()
	}
	if r.failure != nil {
		report.Error = r.failure.Error()
	}
	return r.w.Report(ctx, report)
}

func (r *reader) warning() string {
	var changed, stale string
	switch id := redact.Text(r.state.Changed); {
	case id == "":
	case r.settings.ByUpdated:
		changed = fmt.Sprintf(`entry %.200s came back changed with the same "updated", which even atom.identity id+updated cannot tell apart; `+
			"only its first version is in the log", id)
	default:
		changed = fmt.Sprintf("entry %.200s came back changed, and only its first version is in the log; "+
			"if the feed repeats an id for each change, set atom.identity to id+updated", id)
	}
	if r.staleAnswers > 0 && r.state.Bookmark != nil && time.Since(r.staleSince) >= r.limits.staleFor {
		stale = fmt.Sprintf(`the feed shows nothing as new as the last entry read (%.200s); a cache may be out of date, `+
			`and if the producer has lost entries, run "processorctl resync %s --from start"`, redact.Text(r.state.Bookmark.ID), r.stream)
	}
	warnings := []string{changed, stale, r.doubt, r.hints.refusal}
	return strings.Join(slices.DeleteFunc(warnings, func(w string) bool { return w == "" }), ". ")
}
