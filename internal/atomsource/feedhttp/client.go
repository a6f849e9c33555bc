// Package feedhttp owns the HTTP requests made for one feed: where its links may
// lead, who gets its credentials, and how much of an answer is read.
package feedhttp

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/redact"
)

const (
	acceptFeed   = "application/atom+xml, application/xml;q=0.9, text/xml;q=0.8, */*;q=0.1"
	maxRedirects = 10
)

// Client makes the requests of one feed. It is safe for concurrent use.
type Client struct {
	head      string
	notify    string
	policy    *policy
	transport *transport
	timeout   time.Duration
	maxSize   int64
}

// Request asks for a page or a payload.
type Request struct {
	// URL is Client.URL, or a result of Client.Link.
	URL string
	// ETag, if set, makes the request conditional.
	ETag string
	// Accept is empty for a page of the feed.
	Accept string
	// Revalidate asks the caches on the way to check with the producer first.
	Revalidate bool
}

// Response is a complete, successful answer.
type Response struct {
	// URL is where the answer came from, after redirects.
	URL string
	// NotModified is true if the request's ETag still holds. There is then no Body.
	NotModified bool
	// ETag is exactly as the producer gave it. Last-Modified is never used: it
	// counts whole seconds, and could hide an event.
	ETag        string
	ContentType string
	// Body is decompressed, and the caller's to keep.
	Body []byte
}

// New returns a client for the feed. It makes no request, but reads the files
// that cfg.TLS names.
func New(cfg *config.Atom) (*Client, error) {
	head, err := parseURL(cfg.URL)
	if err != nil {
		return nil, fmt.Errorf("atom.url: %w", err)
	}
	user := head.User
	head.User = nil
	policy, err := newPolicy(head, cfg)
	if err != nil {
		return nil, err
	}
	transport, err := newTransport(cfg, policy, user)
	if err != nil {
		return nil, err
	}
	return &Client{head: head.String(), notify: cfg.Notify, policy: policy, transport: transport, timeout: cfg.Timeout, maxSize: cfg.MaxPageSize}, nil
}

// URL returns the address of the feed's head, without user information.
func (c *Client) URL() string { return c.head }

// Link returns the address to request for an absolute link found in the feed,
// after rewrite_links. The error is a *RefusedError if it may not be followed.
// A link must pass through here only once, since a replacement may match again.
func (c *Client) Link(href string) (string, error) {
	u, err := c.policy.follow(href)
	if err != nil {
		return "", err
	}
	return u.String(), nil
}

// HTTPClient returns a client with the feed's credentials and its rules for
// origins and redirects, but without limits of time or size: for a backchannel.
func (c *Client) HTTPClient() *http.Client {
	return &http.Client{Transport: c.transport, CheckRedirect: c.redirect}
}

// Close ends the connections that are idle.
func (c *Client) Close() { c.transport.CloseIdleConnections() }

// Get requests an address and reads the whole answer. Its errors start with the
// address, without secrets, and may wrap a *StatusError, a *RefusedError or
// ErrTooLarge.
func (c *Client) Get(ctx context.Context, req Request) (*Response, error) {
	limited, cancel := context.WithTimeout(ctx, c.timeout)
	defer cancel()
	session := c.transport.credentials.current.Load()
	response, err := c.get(limited, req)
	if sentToLogin(req, response, err) {
		c.transport.credentials.renew(session)
	}
	switch {
	case err == nil:
		return response, nil
	case ctx.Err() != nil:
		err = ctx.Err()
	case limited.Err() != nil:
		err = fmt.Errorf("no complete answer within atom.timeout (%s)", c.timeout)
	}
	return nil, fmt.Errorf("GET %s: %w", redact.URL(req.URL), redact.Error(advise(err)))
}

// sentToLogin reports whether a page was answered as a browser would be whose
// session has expired. Keeping the session would get that answer for good.
func sentToLogin(req Request, response *Response, err error) bool {
	if req.Accept != "" {
		return false
	}
	if err != nil {
		refused, ok := errors.AsType[*RefusedError](err)
		return ok && refused.Redirect
	}
	// Both must say so, since some producers label their feed as HTML.
	const html = "text/html"
	return strings.HasPrefix(response.ContentType, html) && strings.HasPrefix(http.DetectContentType(response.Body), html)
}

func (c *Client) get(ctx context.Context, req Request) (*Response, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, req.URL, nil)
	if err != nil {
		return nil, err
	}
	if req.Accept != "" {
		request.Header.Set("Accept", req.Accept)
	}
	if req.ETag != "" {
		request.Header.Set("If-None-Match", req.ETag)
	}
	if req.Revalidate && !c.transport.credentials.sets("Cache-Control") {
		request.Header.Set("Cache-Control", "no-cache")
	}
	request.Header.Set("Accept-Encoding", "gzip")
	answer, err := c.HTTPClient().Do(request)
	if err != nil {
		return nil, err
	}
	defer discard(answer)

	response := &Response{URL: answer.Request.URL.String(), ETag: answer.Header.Get("ETag"), ContentType: answer.Header.Get("Content-Type")}
	switch answer.StatusCode {
	case http.StatusOK, http.StatusNonAuthoritativeInfo, http.StatusNoContent:
		response.Body, err = readBody(answer, c.maxSize, req.Accept == "")
		return response, err
	case http.StatusNotModified:
		if req.ETag != "" {
			response.NotModified, response.ETag = true, req.ETag
			return response, nil
		}
	}
	return nil, newStatusError(answer)
}

// redirect treats a redirect's target as a link.
func (c *Client) redirect(next *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("more than %d redirects, probably a loop", maxRedirects)
	}
	target := next.URL.String()
	// A relative target continues an address that has been rewritten already.
	if location, err := url.Parse(next.Response.Header.Get("Location")); err == nil && location.Host != "" {
		target = c.policy.rewrite(target)
	}
	u, err := c.policy.admit(target)
	if refused, ok := errors.AsType[*RefusedError](err); ok {
		refused.Redirect = true
	}
	if err != nil {
		return err
	}
	next.URL, next.Host = u, ""
	// The address before may hold a secret.
	next.Header.Del("Referer")
	return nil
}
