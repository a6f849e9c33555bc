package eventlog

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/database"
)

// Report is what a source tells operators. Its texts must hold no secret.
type Report struct {
	// Error says why the stream stands still, and the way out.
	Error   string
	Warning string
	// WalkPages and WalkReached show a long walk's progress. They are zero outside one.
	WalkPages   int64
	WalkReached time.Time
}

// reporter remembers what the database was told, so that an idle source writes nothing.
type reporter struct {
	mu       sync.Mutex
	served   int64
	reported Report
}

// Report replaces what status shows of the source, and logs what has changed.
// Each call with an error counts as one failure. Saying the same again writes nothing.
func (w *Writer) Report(ctx context.Context, r Report) error {
	r.Error, r.Warning = database.Text(r.Error), database.Text(r.Warning)
	if r.Error != "" {
		w.Metrics.Errors.Inc()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if r == w.reported {
		return nil
	}
	var reached *time.Time
	if !r.WalkReached.IsZero() {
		reached = &r.WalkReached
	}
	err := w.log.db.Control.Do(ctx, func(c *database.Conn) error {
		_, err := c.Exec(ctx, `
			UPDATE processord.stream_reports r SET error = $4, warning = $5, walk_pages = $6, walk_reached = $7
			FROM processord.stream_heads h WHERE r.stream = $1 AND h.stream = $1 AND h.session = $2 AND h.epoch = $3`,
			w.Stream.ID, w.claim.Session, w.claim.Epoch, r.Error, r.Warning, r.WalkPages, reached)
		return err
	})
	if err != nil {
		return err
	}
	w.logChange(w.reported, r)
	w.reported = r
	return nil
}

func (w *Writer) logChange(before, after Report) {
	switch {
	case after.Error != "" && after.Error != before.Error:
		w.Logger.Error("stream is failing", "error", hclog.Quote(after.Error))
	case after.Error == "" && before.Error != "":
		w.Logger.Info("stream has recovered")
	}
	if after.Warning != "" && after.Warning != before.Warning {
		w.Logger.Warn("stream needs attention", "warning", hclog.Quote(after.Warning))
	}
}
