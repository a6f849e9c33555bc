package handlers

import (
	"bytes"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/retry"
)

const (
	idempotencyHeader = "Idempotency-Key"
	// maxWebhookAnswer is how much of an answer is read, so that its connection can be used again.
	maxWebhookAnswer    = 64 << 10
	maxWebhookRedirects = 5
)

type webhook struct {
	ids    deliveryIDs
	url    string
	header http.Header
	body   *expr.Expr
	// signer is nil without a secret.
	signer *standardwebhooks.Webhook
	client *http.Client
	words  *webhookWords
	silent silences

	mu sync.Mutex
	// quietUntil holds back every key, since a receiver that asks for a pause means all calls.
	quietUntil time.Time
}

// NewWebhook returns the action that posts events to h.Webhook. index is the
// handler's place in its processor, and tells it from others if it has no name.
func NewWebhook(processor string, index int, h *config.Handler) (Action, error) {
	address, err := url.Parse(h.Webhook.URL)
	if err != nil || address.Host == "" {
		return Action{}, errors.New("webhook.url: not a valid URL")
	}
	w := &webhook{ids: newDeliveryIDs(processor, index, h), body: h.Webhook.Body, client: newWebhookClient()}
	if w.header, err = webhookHeader(h.Webhook.Headers, address.User); err != nil {
		return Action{}, err
	}
	if w.signer, err = webhookSigner(h.Webhook.Secret); err != nil {
		return Action{}, err
	}
	w.words = newWebhookWords(address, w.header, h.Webhook.Secret)
	address.User = nil
	w.url = address.String()
	return Action{Each: w.post, Outside: true, Close: w.client.CloseIdleConnections}, nil
}

func webhookHeader(configured map[string]string, user *url.Userinfo) (http.Header, error) {
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {"processord"}}
	if user != nil {
		password, _ := user.Password()
		header.Set("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(user.Username()+":"+password)))
	}
	for name, value := range configured {
		switch strings.ToLower(name) {
		case strings.ToLower(idempotencyHeader), standardwebhooks.HeaderWebhookID,
			standardwebhooks.HeaderWebhookTimestamp, standardwebhooks.HeaderWebhookSignature:
			return nil, fmt.Errorf("webhook.headers: %s is set for each call; leave it out", name)
		}
		header.Set(name, value)
	}
	return header, nil
}

// webhookSigner reads a secret as the receiver's Standard Webhooks library will,
// and takes one that the library would refuse as plain bytes.
func webhookSigner(secret string) (*standardwebhooks.Webhook, error) {
	if secret == "" {
		return nil, nil // Signing is optional.
	}
	signer, err := standardwebhooks.NewWebhook(secret)
	switch {
	case err == nil:
		return signer, nil
	case strings.HasPrefix(secret, "whsec_"):
		return nil, errors.New("webhook.secret: what follows whsec_ must be base64, as from `openssl rand -base64 32`")
	}
	return standardwebhooks.NewWebhookRaw([]byte(secret))
}

func (w *webhook) post(ctx context.Context, _ *Tx, e *event.Event) error {
	if wait := w.quietFor(0); wait > 0 {
		return &Error{Err: w.words.paused(), Verdict: Unavailable, After: wait}
	}
	request, err := w.request(ctx, e)
	if err != nil {
		return err
	}
	id := request.Header.Get(idempotencyHeader)
	number := w.silent.number(id)
	// A receiver that was never reached has not hung on this event.
	var reached atomic.Bool
	trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { reached.Store(true) }}
	response, err := w.client.Do(request.WithContext(httptrace.WithClientTrace(ctx, trace)))
	if err != nil {
		verdict := Unavailable
		if ctx.Err() != nil && reached.Load() {
			verdict = w.silent.timeOut(id, number)
		}
		return &Error{Err: w.words.unreachable(ctx, err), Verdict: verdict}
	}
	defer response.Body.Close()
	text := readWebhookAnswer(response)
	if response.StatusCode/100 == 2 {
		w.silent.answer(id, number)
		return nil
	}
	after := retry.After(response.Header)
	if response.StatusCode == http.StatusTooManyRequests || response.StatusCode == http.StatusServiceUnavailable {
		w.quietFor(after)
	}
	verdict := VerdictOfStatus(response.StatusCode)
	if response.StatusCode == http.StatusRequestEntityTooLarge && after > 0 {
		// The header says that the condition is temporary (RFC 9110 §15.5.14).
		verdict = Unavailable
	}
	if verdict == ByPolicy {
		w.silent.answer(id, number)
	}
	return &Error{Err: w.words.refused(response, text), Verdict: verdict, After: after}
}

// quietFor makes the pause last at least d from now, and returns what is left of it.
func (w *webhook) quietFor(d time.Duration) time.Duration {
	now := time.Now()
	w.mu.Lock()
	defer w.mu.Unlock()
	if until := now.Add(d); d > 0 && until.After(w.quietUntil) {
		w.quietUntil = until
	}
	return w.quietUntil.Sub(now)
}

func (w *webhook) request(ctx context.Context, e *event.Event) (*http.Request, error) {
	body, err := w.render(ctx, e)
	if err != nil {
		return nil, fmt.Errorf("webhook.body: %w", err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.url, bytes.NewReader(body))
	if err != nil {
		return nil, &Error{Err: w.words.unreachable(ctx, err), Verdict: Unavailable}
	}
	id, now := w.ids.of(e), time.Now()
	request.Host = w.header.Get("Host")
	request.Header = w.header.Clone()
	request.Header.Set(idempotencyHeader, id)
	request.Header.Set(standardwebhooks.HeaderWebhookID, id)
	request.Header.Set(standardwebhooks.HeaderWebhookTimestamp, strconv.FormatInt(now.Unix(), 10))
	if w.signer != nil {
		signature, err := w.signer.Sign(id, now, body)
		if err != nil {
			return nil, fmt.Errorf("sign the call: %w", err)
		}
		request.Header.Set(standardwebhooks.HeaderWebhookSignature, signature)
	}
	return request, nil
}

// render sends a string as it is where the configured Content-Type is not JSON, as for a form.
func (w *webhook) render(ctx context.Context, e *event.Event) ([]byte, error) {
	if w.body == nil {
		return e.MarshalJSON()
	}
	value, err := w.body.Eval(ctx, e)
	if err != nil {
		return nil, err
	}
	if value.IsString() && payload.KindOf(w.header.Get("Content-Type")) != payload.JSON {
		return value.AppendText(nil), nil
	}
	return value.JSON(), nil
}
