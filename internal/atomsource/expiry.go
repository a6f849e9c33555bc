package atomsource

import (
	"errors"
	"net/http"

	"github.com/processord/processord/internal/atomsource/feedhttp"
)

// metRetention reports whether a first walk has come to where another processord is
// dropping its oldest events. A walk that takes longer than that producer's rounds of
// retention always ends so. Nothing older exists, so stopping here leaves no hole.
func (r *reader) metRetention(w *walk, err error) bool {
	status, answered := errors.AsType[*feedhttp.StatusError](err)
	// One more walk may still get the rest of that page.
	return answered && status.Code == http.StatusGone && w.Served && w.From == nil && r.restarts > 0
}
