package handlers_test

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/expr"
	"github.com/processord/processord/internal/handlers"
)

func outgoing(n int) *event.Event {
	id := strconv.Itoa(n)
	return &event.Event{
		Stream: "s", ID: id, Identity: event.NewIdentity("s", id), Type: "paid", Aggregate: new("acc-1"),
		ContentType: "application/json", Payload: fmt.Appendf(nil, `{"n":%d,"amount":1.50}`, n),
	}
}

func wantVerdict(t *testing.T, err error, want handlers.Verdict, text string) {
	t.Helper()
	if got, _ := handlers.VerdictOf(err); err == nil || got != want || !strings.Contains(err.Error(), text) {
		t.Errorf("got the verdict %d and the error %v, want %d and %q", got, err, want, text)
	}
}

func receiver(t *testing.T, fn http.HandlerFunc) *httptest.Server {
	t.Helper()
	server := httptest.NewServer(fn)
	t.Cleanup(server.Close)
	return server
}

func webhookAction(t *testing.T, w config.Webhook) handlers.Action {
	t.Helper()
	action, err := handlers.NewWebhook("p", 0, &config.Handler{Webhook: &w})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(action.Close)
	return action
}

// received makes one call, and returns what the receiver got.
func received(t *testing.T, processor string, index int, name string, w config.Webhook, e *event.Event) (header http.Header, body string) {
	t.Helper()
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		data, _ := io.ReadAll(r.Body)
		header, body = r.Header, string(data)
	}))
	defer server.Close()
	w.URL = server.URL
	action, err := handlers.NewWebhook(processor, index, &config.Handler{Name: name, Webhook: &w})
	if err == nil {
		defer action.Close()
		err = action.Each(t.Context(), nil, e)
	}
	if err != nil {
		t.Fatal(err)
	}
	return header, body
}

func TestWebhookPostsTheEventOrItsBody(t *testing.T) {
	t.Parallel()
	e, form := outgoing(1), map[string]string{"content-type": "application/x-www-form-urlencoded"}
	for _, c := range []struct {
		webhook           config.Webhook
		contentType, body string
	}{
		{config.Webhook{}, "application/json", string(e.AppendJSON(nil))},
		{config.Webhook{Body: expr.MustCompile(`{sum: .payload.amount}`)}, "application/json", `{"sum":1.50}`},
		{config.Webhook{Body: expr.MustCompile(`.type`)}, "application/json", `"paid"`},
		{config.Webhook{Body: expr.MustCompile(`"t=\(.type)"`), Headers: form}, form["content-type"], `t=paid`},
	} {
		if header, body := received(t, "p", 0, "", c.webhook, e); header.Get("Content-Type") != c.contentType || body != c.body {
			t.Errorf("got %s as %s, want %s as %s", body, header.Get("Content-Type"), c.body, c.contentType)
		}
	}
}

func TestIdempotencyKeyDependsOnProcessorHandlerAndEventAlone(t *testing.T) {
	t.Parallel()
	key := func(processor string, index int, name string, e *event.Event) string {
		header, _ := received(t, processor, index, name, config.Webhook{}, e)
		return header.Get("Idempotency-Key")
	}
	moved := outgoing(1)
	moved.Position, moved.Replay = 99, true
	first := key("p", 0, "", outgoing(1))
	if first != key("p", 0, "", moved) || key("p", 0, "mail", moved) != key("p", 3, "mail", moved) {
		t.Error("the key changed with the event's position, or a named handler's place")
	}
	for _, other := range []string{key("q", 0, "", moved), key("p", 1, "", moved), key("p", 0, "0", moved), key("p", 0, "", outgoing(2))} {
		if other == first {
			t.Errorf("the key %s is given twice", first)
		}
	}
	// Receivers keep keys across upgrades.
	if want := "88a7e533-4f8c-835f-8892-0418365f0f89"; first != want {
		t.Errorf("got the key %s, want %s", first, want)
	}
}

func TestWebhookIsSignedAsStandardWebhooksSays(t *testing.T) {
	t.Parallel()
	for secret, key := range map[string]string{"whsec_c2VzYW1l": "sesame", "c2VzYW1l": "sesame", "open sesame": "open sesame"} {
		header, body := received(t, "p", 0, "", config.Webhook{Secret: secret}, outgoing(1))
		mac := hmac.New(sha256.New, []byte(key))
		fmt.Fprintf(mac, "%s.%s.%s", header.Get("Idempotency-Key"), header.Get("Webhook-Timestamp"), body)
		want := "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
		if header.Get("Webhook-Signature") != want || header.Get("Webhook-Id") != header.Get("Idempotency-Key") {
			t.Errorf("secret %s: got %v, want the signature %s", secret, header, want)
		}
	}
}

func TestWebhookRefusesABrokenSecretAndItsOwnHeaders(t *testing.T) {
	t.Parallel()
	for want, w := range map[string]config.Webhook{
		"webhook.secret":  {Secret: "whsec_open sesame"},
		"webhook.headers": {Headers: map[string]string{"idempotency-KEY": "sesame"}},
	} {
		w.URL = "https://receiver.example"
		if _, err := handlers.NewWebhook("p", 0, &config.Handler{Webhook: &w}); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sesame") {
			t.Errorf("got %v, want an error that names %s and no value", err, want)
		}
	}
}

func TestWebhookTellsTheEventsFaultFromTheReceivers(t *testing.T) {
	t.Parallel()
	server := receiver(t, func(w http.ResponseWriter, r *http.Request) {
		code, _ := strconv.Atoi(r.URL.Path[1:])
		http.Error(w, "no such\naccount", code)
	})
	for verdict, codes := range map[handlers.Verdict][]int{
		handlers.ByPolicy:    {400, 403, 404, 409, 410, 413, 422},
		handlers.Unavailable: {401, 408, 425, 429, 500, 502, 503},
	} {
		for _, code := range codes {
			err := webhookAction(t, config.Webhook{URL: fmt.Sprint(server.URL, "/", code)}).Each(t.Context(), nil, outgoing(1))
			wantVerdict(t, err, verdict, fmt.Sprintf(`HTTP %d %s: "no such account"`, code, http.StatusText(code)))
		}
	}
	broken := webhookAction(t, config.Webhook{URL: server.URL, Body: expr.MustCompile(`.type + 1`)})
	wantVerdict(t, broken.Each(t.Context(), nil, outgoing(1)), handlers.ByPolicy, "webhook.body")
}

func TestWebhookReceiverThatHangsUpOrIsNotReachedInTimeIsUnavailable(t *testing.T) {
	t.Parallel()
	server := receiver(t, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	action := webhookAction(t, config.Webhook{URL: server.URL})
	wantVerdict(t, action.Each(t.Context(), nil, outgoing(1)), handlers.Unavailable, server.URL)
	expired, cancel := context.WithCancel(t.Context())
	cancel()
	wantVerdict(t, action.Each(expired, nil, outgoing(1)), handlers.Unavailable, "timeout")
}

func TestWebhookTimeoutIsTheEventsFaultOnlyWhileLaterEventsAreAnswered(t *testing.T) {
	t.Parallel()
	steps := make(chan http.HandlerFunc, 1)
	action := webhookAction(t, config.Webhook{URL: receiver(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		(<-steps)(w, r)
	}).URL})
	timesOut := func(n int, want handlers.Verdict) {
		t.Helper()
		ctx, expire := context.WithCancel(t.Context())
		defer expire()
		steps <- func(_ http.ResponseWriter, r *http.Request) { expire(); <-r.Context().Done() }
		wantVerdict(t, action.Each(ctx, nil, outgoing(n)), want, "timeout")
	}
	gets := func(n, code int) {
		t.Helper()
		steps <- func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(code) }
		if err := action.Each(t.Context(), nil, outgoing(n)); (err == nil) != (code == http.StatusOK) {
			t.Fatalf("the answer %d gave %v", code, err)
		}
	}
	timesOut(1, handlers.Unavailable)
	timesOut(1, handlers.Unavailable)
	gets(2, http.StatusOK)
	timesOut(1, handlers.ByPolicy)
	timesOut(1, handlers.ByPolicy)

	timesOut(3, handlers.Unavailable)
	timesOut(1, handlers.Unavailable)
	timesOut(4, handlers.Unavailable)
	gets(5, http.StatusGatewayTimeout)
	timesOut(1, handlers.Unavailable)

	gets(6, http.StatusUnprocessableEntity)
	timesOut(3, handlers.ByPolicy)
	timesOut(4, handlers.ByPolicy)
}

func TestWebhookSucceedsOnAStatusWhoseBodyNeverEnds(t *testing.T) {
	t.Parallel()
	server := receiver(t, func(w http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
	defer cancel()
	if err := webhookAction(t, config.Webhook{URL: server.URL}).Each(ctx, nil, outgoing(1)); err != nil || ctx.Err() != nil {
		t.Errorf("got %v, with the context at %v", err, ctx.Err())
	}
}

func TestWebhookThatIsTooLargeOnlyForNowIsUnavailable(t *testing.T) {
	t.Parallel()
	server := receiver(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "5")
		w.WriteHeader(http.StatusRequestEntityTooLarge)
	})
	wantVerdict(t, webhookAction(t, config.Webhook{URL: server.URL}).Each(t.Context(), nil, outgoing(1)), handlers.Unavailable, "HTTP 413")
}

func TestRetryAfterHoldsBackEveryKey(t *testing.T) {
	t.Parallel()
	var calls atomic.Int64
	action := webhookAction(t, config.Webhook{URL: receiver(t, func(w http.ResponseWriter, _ *http.Request) {
		calls.Add(1)
		w.Header().Set("Retry-After", "600")
		w.WriteHeader(http.StatusTooManyRequests)
	}).URL})
	for n := range 3 {
		verdict, after := handlers.VerdictOf(action.Each(t.Context(), nil, outgoing(n)))
		if verdict != handlers.Unavailable || after < 5*time.Minute || after > 10*time.Minute {
			t.Errorf("got the verdict %d and a wait of %s", verdict, after)
		}
	}
	if got := calls.Load(); got != 1 {
		t.Errorf("the receiver got %d calls, want 1", got)
	}
}

func TestWebhookFollowsOnlyRedirectsThatKeepTheCallAndTheOrigin(t *testing.T) {
	t.Parallel()
	other := receiver(t, func(http.ResponseWriter, *http.Request) { t.Error("another origin was called") })
	server := receiver(t, func(w http.ResponseWriter, r *http.Request) {
		switch body, _ := io.ReadAll(r.Body); r.URL.Path {
		case "/kept":
			http.Redirect(w, r, "/end", http.StatusPermanentRedirect)
		case "/get":
			http.Redirect(w, r, "/end", http.StatusFound)
		case "/loop":
			http.Redirect(w, r, "/loop", http.StatusTemporaryRedirect)
		case "/away":
			http.Redirect(w, r, other.URL, http.StatusTemporaryRedirect)
		default:
			if len(body) == 0 || r.Header.Get("Idempotency-Key") == "" {
				t.Error("the call arrived without its body or key")
			}
		}
	})
	if err := webhookAction(t, config.Webhook{URL: server.URL + "/kept"}).Each(t.Context(), nil, outgoing(1)); err != nil {
		t.Error(err)
	}
	for _, path := range []string{"/get", "/loop", "/away"} {
		wantVerdict(t, webhookAction(t, config.Webhook{URL: server.URL + path}).Each(t.Context(), nil, outgoing(1)), handlers.Unavailable, "change webhook.url")
	}
}

func TestWebhookErrorsAreShortPlainAndWithoutSecrets(t *testing.T) {
	t.Parallel()
	server := receiver(t, func(w http.ResponseWriter, r *http.Request) {
		user, password, _ := r.BasicAuth()
		w.WriteHeader(http.StatusBadRequest)
		fmt.Fprintln(w, "\x1b[2J\xff", r.URL, user, password, r.Header.Get("Authorization"), r.Header.Get("X-Key"), strings.Repeat("long", 1<<16))
	})
	address := strings.Replace(server.URL, "//", "//me:sesame-1@", 1) + "/hooks/sesame-0123456789abcdef?t=sesame%202"
	err := webhookAction(t, config.Webhook{URL: address, Headers: map[string]string{"X-Key": "sesame-3"}}).Each(t.Context(), nil, outgoing(1))
	wantVerdict(t, err, handlers.ByPolicy, "/hooks/xxxxx?t=xxxxx me xxxxx xxxxx xxxxx long")
	if text := err.Error(); len(text) > 500 || strings.Contains(text, "sesame") || strings.ContainsAny(text, "\x1b\n") {
		t.Errorf("got %q", text)
	}
}

func TestWebhookKeepsAConnectionForEachCallInFlight(t *testing.T) {
	t.Parallel()
	const inFlight, rounds = 64, 5
	var (
		arrived     [rounds]sync.WaitGroup
		connections sync.Map
	)
	action := webhookAction(t, config.Webhook{Body: expr.MustCompile(".payload.n"), URL: receiver(t, func(_ http.ResponseWriter, r *http.Request) {
		var round int
		_, _ = fmt.Fscan(r.Body, &round)
		connections.Store(r.RemoteAddr, true)
		arrived[round].Done()
		arrived[round].Wait()
	}).URL})
	for round := range rounds {
		arrived[round].Add(inFlight)
		var calls sync.WaitGroup
		for range inFlight {
			calls.Go(func() {
				if err := action.Each(t.Context(), nil, outgoing(round)); err != nil {
					t.Error(err)
				}
			})
		}
		calls.Wait()
	}
	count := 0
	for range connections.Range {
		count++
	}
	if count > 3*inFlight {
		t.Errorf("%d rounds of %d calls used %d connections", rounds, inFlight, count)
	}
}
