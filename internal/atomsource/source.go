// Package atomsource owns copying an Atom feed into the log: every entry once and
// in the producer's order, or else a stop with the reason.
//
// A poll reads the head and walks to older pages until it meets the bookmark, then
// delivers what it has read, oldest first. A feed that only pages forward is read
// from the page that holds the bookmark instead.
package atomsource

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog"
)

// Source reads one stream's feed. It implements eventlog.Source.
type Source struct {
	stream   string
	cfg      *config.Atom
	settings paging.Settings
	client   *feedhttp.Client
	limits   limits

	// The producer's Retry-After outlasts a Run.
	mu        sync.Mutex
	notBefore time.Time
	refusal   error
}

// limits are the sizes and times that only tests change.
type limits struct {
	// A walk is spooled whenever it holds this many pages or bytes.
	heldPages, heldBytes int
	// drainRows is the most rows of the spool that are delivered together.
	drainRows int
	// A transaction appends at most this many events, and little more than this many bytes.
	batchEvents, batchBytes int
	// checkIn is how often a long walk saves and shows its progress, and looks for a resync.
	checkIn    time.Duration
	maxBackoff time.Duration
	// staleFor is how long a head may lack the bookmark before status says so.
	staleFor time.Duration
}

var defaultLimits = limits{
	heldPages:   32,
	heldBytes:   2 << 20,
	drainRows:   16,
	batchEvents: 5000,
	batchBytes:  4 << 20,
	checkIn:     time.Second,
	maxBackoff:  10 * time.Second,
	staleFor:    time.Minute,
}

// New returns the source of a stream that has an atom section. It makes no request.
func New(s *config.Stream) (*Source, error) {
	client, err := feedhttp.New(s.Atom)
	if err != nil {
		return nil, fmt.Errorf("stream %s: %w", s.Name, err)
	}
	return &Source{
		stream:   s.Name,
		cfg:      s.Atom,
		settings: paging.Resolve(s.Atom),
		client:   client,
		limits:   defaultLimits,
	}, nil
}

// Run polls the feed until ctx ends or the Writer fails.
func (s *Source) Run(ctx context.Context, w *eventlog.Writer) error {
	r := &reader{Source: s, w: w, signals: w.DB().Signals.Subscribe(eventlog.RequestTopic(s.stream))}
	defer s.client.Close()
	defer r.signals.Close()
	defer r.hints.stop()
	defer r.forgetWalk()
	if err := r.restore(ctx); err != nil {
		return err
	}
	return r.run(ctx)
}

// get makes a request, unless the producer has asked for a wait that is not over.
func (s *Source) get(ctx context.Context, request feedhttp.Request) (*feedhttp.Response, error) {
	if until, refusal := s.embargo(); time.Now().Before(until) {
		return nil, refusal
	}
	response, err := s.client.Get(ctx, request)
	if wait := feedhttp.RetryAfter(err); wait > 0 {
		s.mu.Lock()
		defer s.mu.Unlock()
		if until := time.Now().Add(wait); until.After(s.notBefore) {
			s.notBefore, s.refusal = until, err
		}
	}
	return response, err
}

// embargo returns when the producer may next be asked, and the answer that said so.
func (s *Source) embargo() (time.Time, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.notBefore, s.refusal
}
