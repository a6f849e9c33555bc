package feedhttp

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/processord/processord/internal/redact"
	"github.com/processord/processord/internal/retry"
)

// ErrTooLarge is wrapped by the error for an answer beyond max_page_size.
var ErrTooLarge = errors.New("the answer is larger than atom.max_page_size")

// StatusError is an answer that is not a success.
type StatusError struct {
	Code int
	// RetryAfter is the wait that the producer asked for, or 0.
	RetryAfter time.Duration
}

func newStatusError(answer *http.Response) *StatusError {
	return &StatusError{Code: answer.StatusCode, RetryAfter: retry.After(answer.Header)}
}

func (e *StatusError) Error() string {
	message := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", e.Code, http.StatusText(e.Code)))
	switch {
	case e.RetryAfter > 0:
		return fmt.Sprintf("%s; the producer asks for a wait of %s", message, e.RetryAfter.Round(time.Second))
	case isDenial(e.Code):
		return message + "; check the credentials in atom.auth, atom.headers and atom.tls"
	case e.Code == http.StatusNotAcceptable:
		return message + "; set an Accept header that the producer offers in atom.headers"
	}
	return message
}

func isDenial(code int) bool { return code == http.StatusUnauthorized || code == http.StatusForbidden }

// IsGone reports whether err is a 404 or a 410.
func IsGone(err error) bool {
	status, ok := errors.AsType[*StatusError](err)
	return ok && (status.Code == http.StatusNotFound || status.Code == http.StatusGone)
}

// RetryAfter returns the wait that the answer behind err asked for, or 0.
func RetryAfter(err error) time.Duration {
	if status, ok := errors.AsType[*StatusError](err); ok {
		return status.RetryAfter
	}
	if token, ok := errors.AsType[*tokenError](err); ok {
		return token.retryAfter
	}
	return 0
}

// tokenError is no StatusError, so that a token endpoint's 404 is never taken
// for a page or a payload that is gone.
type tokenError struct {
	message    string
	retryAfter time.Duration
}

func (e *tokenError) Error() string { return e.message }

// RefusedError is a link or a redirect that leads outside the feed's origin and
// allow_origins. No request was made.
type RefusedError struct {
	// URL is the target, without secrets.
	URL string
	// Origin is that of the target, and empty if it is no HTTP address.
	Origin     string
	FeedOrigin string
	Redirect   bool
}

func (e *RefusedError) Error() string {
	kind, moved := "link", ""
	if e.Redirect {
		kind, moved = "redirect", "if the feed has moved there, change atom.url; if that is a login page, set atom.auth; "
	}
	if e.Origin == "" {
		return fmt.Sprintf("the %s to %.200q is not followed: it is no http or https address; atom.rewrite_links can correct it", kind, e.URL)
	}
	return fmt.Sprintf("the %s to %.200q is not followed: it leaves the feed's origin; %sif it means the same server, set atom.rewrite_links to {%.300q: %q}, and otherwise add %.300s to atom.allow_origins",
		kind, e.URL, moved, e.Origin, e.FeedOrigin, e.Origin)
}

// advise drops the address that net/http repeats, and names the setting that
// answers a TLS failure.
func advise(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok && failed == err { //nolint:errorlint // Only the outermost layer goes.
		err = failed.Err
	}
	if _, ok := errors.AsType[x509.UnknownAuthorityError](err); ok {
		return fmt.Errorf("%w; name the authority's certificate in atom.tls.ca", err)
	}
	// crypto/tls exports no type for an alert from the peer.
	if message := err.Error(); strings.Contains(message, "remote error: tls:") && strings.Contains(message, "certificate") {
		return fmt.Errorf("%w; check the client certificate in atom.tls.cert and atom.tls.key", err)
	}
	return err
}

func parseURL(address string) (*url.URL, error) {
	u, err := url.Parse(address)
	if err != nil || originOf(u) == "" {
		return nil, fmt.Errorf("%.200q is not an http or https address", redact.URL(address))
	}
	return u, nil
}
