package backchannel

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/retry"
)

// endpoint is an address, and the way to make requests to it.
type endpoint struct {
	client *http.Client
	// address has the scheme http or https, also where it stands for a WebSocket.
	address url.URL
	// token is what a SignalR hub has handed out for this address.
	token string
}

func newEndpoint(client *http.Client, address *url.URL) endpoint {
	e := endpoint{client: client, address: *address}
	if secure, ok := strings.CutPrefix(address.Scheme, "ws"); ok {
		e.address.Scheme = "http" + secure
	}
	return e
}

// with adds a query parameter, and leaves the spelling of the others alone.
func (e endpoint) with(name, value string) endpoint {
	if e.address.RawQuery != "" {
		e.address.RawQuery += "&"
	}
	e.address.RawQuery += name + "=" + url.QueryEscape(value)
	return e
}

func (e endpoint) header(accept string) http.Header {
	header := http.Header{"Accept": {accept}}
	if e.token != "" {
		header.Set("Authorization", "Bearer "+e.token)
	}
	return header
}

// request returns a successful answer, whose body the caller must close.
func (e endpoint) request(ctx context.Context, method, accept, body string) (*http.Response, error) {
	request, err := http.NewRequestWithContext(ctx, method, e.address.String(), strings.NewReader(body))
	if err != nil {
		return nil, withoutAddress(err)
	}
	request.Header = e.header(accept)
	answer, err := e.client.Do(request)
	if err != nil {
		return nil, withoutAddress(err)
	}
	if answer.StatusCode/100 != 2 {
		_ = answer.Body.Close()
		return nil, statusError(answer)
	}
	return answer, nil
}

func statusError(answer *http.Response) error {
	return &feedhttp.StatusError{Code: answer.StatusCode, RetryAfter: retry.After(answer.Header)}
}

// withoutAddress drops the URL from an error, since a hub's has the key to a connection in it.
func withoutAddress(err error) error {
	if failed, ok := errors.AsType[*url.Error](err); ok {
		return failed.Err
	}
	return err
}

// concernsAllProtocols reports whether trying another protocol would be of no use, or impolite.
func concernsAllProtocols(err error) bool {
	_, refused := errors.AsType[*feedhttp.RefusedError](err)
	failed, _ := errors.AsType[*net.OpError](err)
	return refused || failed != nil && failed.Op == "dial" || feedhttp.RetryAfter(err) > 0
}
