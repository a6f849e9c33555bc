package view

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"sync"

	"golang.org/x/net/http/httpguts"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
	"github.com/processord/processord/internal/payload"
)

// producer gets other versions of a stream's events from where they came.
type producer struct {
	client *feedhttp.Client
	db     *database.DB

	mu sync.Mutex
	// open holds the questions being answered. Each channel closes when that is over.
	open map[question]chan struct{}
}

func newProducer(s *config.Stream, db *database.DB) (*producer, error) {
	if s.Atom == nil {
		return nil, errors.New("ask_producer needs a stream with an atom source")
	}
	client, err := feedhttp.New(s.Atom)
	if err != nil {
		return nil, err
	}
	return &producer{client: client, db: db, open: map[question]chan struct{}{}}, nil
}

func (p *producer) cast(c config.Cast) (*cast, error) {
	if !httpguts.ValidHeaderFieldValue(c.To) {
		return nil, fmt.Errorf("ask_producer: an Accept header cannot carry the type %q", c.To)
	}
	return &cast{from: c.From, to: c.To, asks: true, convert: func(ctx context.Context, e *event.Event) error {
		a, err := p.answer(ctx, e, c.To)
		if err != nil {
			return err
		}
		e.ContentType = a.contentType
		a.content().Fill(e)
		return nil
	}}, nil
}

func (p *producer) answer(ctx context.Context, e *event.Event, wanted string) (answer, error) {
	q := question{e.Identity, wanted}
	done, err := p.takeTurn(ctx, q)
	if err != nil {
		return answer{}, unavailable(err)
	}
	defer done()

	a, found, err := loadAnswer(ctx, p.db, q)
	if err != nil || found {
		return a, unavailable(err)
	}
	if a, err = p.ask(ctx, e, wanted); err != nil {
		return answer{}, err
	}
	a, err = storeAnswer(ctx, p.db, q, a)
	return a, unavailable(err)
}

// takeTurn keeps processors that reach an event together from each asking for it.
func (p *producer) takeTurn(ctx context.Context, q question) (done func(), err error) {
	mine := make(chan struct{})
	for {
		p.mu.Lock()
		theirs, busy := p.open[q]
		if !busy {
			p.open[q] = mine
		}
		p.mu.Unlock()
		if !busy {
			break
		}
		select {
		case <-theirs:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return func() {
		p.mu.Lock()
		delete(p.open, q)
		p.mu.Unlock()
		close(mine)
	}, nil
}

// ask returns only answers that are fit to be kept for good.
func (p *producer) ask(ctx context.Context, e *event.Event, wanted string) (answer, error) {
	link, found := expr.Lookup(e.MetadataJSON(), []string{atom.ProducerLink})
	if !found {
		link, _ = expr.Lookup(e.MetadataJSON(), []string{"links", "self"})
	}
	if !link.IsString() {
		return answer{}, errors.New("the entry has no self link to ask; give the cast a payload expression instead of ask_producer")
	}
	address, err := p.client.Link(link.Text())
	if err != nil {
		return answer{}, blame(err)
	}
	response, err := p.client.Get(ctx, feedhttp.Request{URL: address, Accept: wanted})
	if err != nil {
		return answer{}, blame(err)
	}
	a := answer{contentType: database.Text(response.ContentType), body: response.Body}
	if isOtherType(a.contentType, wanted) {
		err := fmt.Errorf("the producer answered with %.100q, not the type asked for", a.contentType)
		if payload.MediaType(a.contentType) == "text/html" { // a login or maintenance page
			err = unavailable(err)
		}
		return answer{}, err
	}
	a.contentType = bestLabel(a.contentType, wanted)
	if problem := a.content().Problem; problem != "" {
		return answer{}, fmt.Errorf("the producer's answer is unusable: %s", problem)
	}
	return a, nil
}

// blame tells what the producer said of this one entry from trouble that any entry would have.
func blame(err error) error {
	status, answered := errors.AsType[*feedhttp.StatusError](err)
	switch {
	case answered && status.Code == http.StatusNotAcceptable:
		return errors.New("the producer does not offer that type (HTTP 406); correct the cast's to, or give it a payload expression")
	case answered && status.Code == http.StatusForbidden: // the feed's credentials, which all entries share
		return unavailable(err)
	case answered && handlers.VerdictOfStatus(status.Code) == handlers.ByPolicy, errors.Is(err, feedhttp.ErrTooLarge):
		return err
	}
	if refused, ok := errors.AsType[*feedhttp.RefusedError](err); ok && !refused.Redirect {
		return err
	}
	return unavailable(err)
}

func unavailable(err error) error {
	if err == nil {
		return nil
	}
	return &handlers.Error{Err: err, Verdict: handlers.Unavailable, After: feedhttp.RetryAfter(err)}
}
