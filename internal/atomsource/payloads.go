package atomsource

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"
	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/redact"
)

const (
	// maxLinked is how many payloads are fetched for one transaction.
	maxLinked = 256
	// acceptPayload prefers the bare event, where a producer could also wrap it in an entry.
	acceptPayload = "application/json, */*;q=0.5"
	// evalTimeout ends an atom.fetch that would never end.
	evalTimeout = 10 * time.Second
)

func (s *Source) mayBeLinked(it *item) bool {
	return !s.settings.NoFetch && !it.Deleted && (it.src != "" || s.settings.Fetch != nil)
}

// fetchPayloads completes the items whose payload is behind a link, a few at a time.
// It returns how many from the start are complete: fewer than all after a failure,
// or once they fill a transaction. Payloads that came out of turn are kept for the next call.
func (r *reader) fetchPayloads(ctx context.Context, batch []item) (int, error) {
	var (
		workers  errgroup.Group
		mu       sync.Mutex
		size     int
		stop     bool
		failures = make([]error, len(batch))
		done     = map[event.Identity]event.Event{}
	)
	workers.SetLimit(max(r.cfg.Prefetch, 1))
	for i := range batch {
		it := &batch[i]
		if it.skip || !r.mayBeLinked(it) {
			continue
		}
		e, kept := r.fetched[it.event.Identity]
		mu.Lock()
		if kept {
			done[e.Identity] = e
		}
		wanted := !kept && !stop
		mu.Unlock()
		if !wanted {
			continue
		}
		workers.Go(func() error {
			e, err := r.fetchPayload(ctx, it)
			mu.Lock()
			defer mu.Unlock()
			if failures[i] = err; err == nil {
				done[e.Identity], size = e, size+e.Size()
			}
			stop = stop || err != nil || size >= r.limits.batchBytes
			return nil
		})
	}
	_ = workers.Wait()
	r.fetched = done
	return r.usePayloads(batch, failures)
}

func (r *reader) usePayloads(batch []item, failures []error) (int, error) {
	for i := range batch {
		it := &batch[i]
		if it.skip || !r.mayBeLinked(it) {
			continue
		}
		e, found := r.fetched[it.event.Identity]
		if !found && failures[i] != nil {
			return i, inPlace(fmt.Errorf("the payload of entry %.200s: %w", redact.Text(it.ID), failures[i]))
		} else if !found {
			return i, nil
		}
		it.event = e
	}
	r.fetched = nil
	return len(batch), nil
}

// fetchPayload returns an item's event with the payload that atom.fetch points to.
func (s *Source) fetchPayload(ctx context.Context, it *item) (event.Event, error) {
	e := it.event
	link, err := s.payloadLink(ctx, it)
	switch {
	case ctx.Err() != nil:
		return e, ctx.Err()
	case err != nil:
		// Asking again would change nothing, so the event fails instead of the stream.
		problem := "atom.fetch: " + redact.Text(err.Error())
		e.PayloadError, e.Metadata = problem, withFetchError(e.Metadata, problem)
		return e, nil
	case link.Href == "":
		return e, nil
	}
	address, err := s.address(link, s.client.URL())
	if err != nil {
		return e, err
	}
	labelled := link.Raw == it.src && strings.Contains(e.ContentType, "/")
	accept := acceptPayload
	if label := payload.MediaType(e.ContentType); labelled && httpguts.ValidHeaderFieldValue(label) {
		accept = label + ", */*;q=0.5"
	}
	response, err := s.get(ctx, feedhttp.Request{URL: address, Accept: accept})
	if feedhttp.IsGone(err) {
		payload.Content{}.Fill(&e)
		e.Metadata = withFetchError(e.Metadata, err.Error())
		return e, nil
	} else if err != nil {
		return e, err
	}
	return e, fillPayload(&e, response, labelled)
}

// payloadLink returns where an item's payload is. Its Href is empty if that is in the feed.
func (s *Source) payloadLink(ctx context.Context, it *item) (atom.Link, error) {
	link := atom.Link{Raw: it.src, Href: it.src, Base: s.client.URL()}
	if s.settings.Fetch == nil {
		return link, nil
	}
	ctx, cancel := context.WithTimeout(ctx, evalTimeout)
	defer cancel()
	e := it.event
	e.Stream = s.stream
	value, err := s.settings.Fetch.Eval(ctx, &e)
	switch {
	case err != nil || !value.Truthy():
		return atom.Link{}, err
	case !value.IsString():
		return atom.Link{}, fmt.Errorf("its result %.100s is no URL", value.Text())
	}
	if link.Raw = strings.TrimSpace(value.Text()); link.Raw == "" {
		return atom.Link{}, nil
	}
	base, err := url.Parse(link.Base)
	if err != nil {
		return atom.Link{}, err
	}
	target, err := base.Parse(link.Raw)
	if err != nil {
		return atom.Link{}, fmt.Errorf("its result %.100q is no URL", redact.URL(link.Raw))
	}
	link.Href = target.String()
	return link, nil
}

// fillPayload takes an answer as the payload. labelled says that the entry has announced its type.
func fillPayload(e *event.Event, response *feedhttp.Response, labelled bool) error {
	label := response.ContentType
	kind := payload.KindOf(e.ContentType)
	if labelled && (kind == payload.JSON || kind == payload.XML) && payload.MediaType(e.ContentType) != "application/xhtml+xml" &&
		payload.MediaType(label) == "text/html" && strings.HasPrefix(http.DetectContentType(response.Body), "text/html") {
		return errors.New("the answer is an HTML page, perhaps a login page, and not " + e.ContentType + "; check atom.auth")
	}
	switch media := payload.MediaType(label); {
	case labelled && (media == "" || media == "application/octet-stream"):
		label = e.ContentType
	case !labelled || !refines(e.ContentType, label):
		// What the entry announces is only advice (RFC 4287 §4.1.3.2).
		e.ContentType = label
	}
	payload.Decode(response.Body, label).Fill(e)
	return nil
}

// refines reports whether the announced type is the served one, or a kind of that JSON or XML.
func refines(announced, served string) bool {
	switch name := payload.MediaType(served); name {
	case "application/json", "application/xml", "text/xml":
		return payload.KindOf(announced) == payload.KindOf(served)
	default:
		return payload.MediaType(announced) == name
	}
}

// withFetchError returns a copy of an event's metadata that says why it has no payload.
func withFetchError(metadata []byte, problem string) []byte {
	object := payload.AppendString([]byte(`{"fetch_error":`), problem)
	members := bytes.TrimSpace(bytes.TrimPrefix(bytes.TrimSpace(metadata), []byte("{")))
	if len(members) <= len("}") {
		return append(object, '}')
	}
	return append(append(object, ','), members...)
}
