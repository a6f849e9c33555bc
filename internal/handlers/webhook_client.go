package handlers

import (
	"io"
	"net"
	"net/http"
	"time"
)

func newWebhookClient() *http.Client {
	const connectTimeout = 10 * time.Second
	return &http.Client{
		CheckRedirect: followWebhookRedirect,
		Transport: &http.Transport{
			Proxy:               http.ProxyFromEnvironment,
			DialContext:         (&net.Dialer{Timeout: connectTimeout}).DialContext,
			TLSHandshakeTimeout: connectTimeout,
			ForceAttemptHTTP2:   true,
			// Without pings, all calls would keep sharing an HTTP/2 connection that has died in silence.
			HTTP2: &http.HTTP2Config{SendPingTimeout: 15 * time.Second},
			// The calls in flight bound the connections. A lower bound here would close and reopen them at each batch.
			MaxIdleConnsPerHost:    1 << 16,
			IdleConnTimeout:        90 * time.Second,
			MaxResponseHeaderBytes: maxWebhookAnswer,
		},
	}
}

// followWebhookRedirect refuses a redirect that turns the call into a GET, whose
// success would lose the event, and one that shows it to another server.
func followWebhookRedirect(next *http.Request, via []*http.Request) error {
	first := via[0].URL
	if next.Method != http.MethodPost || next.URL.Scheme != first.Scheme || next.URL.Host != first.Host || len(via) > maxWebhookRedirects {
		return http.ErrUseLastResponse
	}
	return nil
}

// readWebhookAnswer takes what comes of the body at once. The status has said
// all that counts, so a body that is cut off or never ends changes nothing.
func readWebhookAnswer(response *http.Response) []byte {
	giveUp := time.AfterFunc(time.Second, func() { _ = response.Body.Close() })
	defer giveUp.Stop()
	text, _ := io.ReadAll(io.LimitReader(response.Body, maxWebhookAnswer))
	return text
}
