package handlers

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/processord/processord/internal/redact"
)

// webhookWords words a webhook's failures. It names the receiver by its origin,
// since a path is often the credential, and masks the secrets that an answer echoes.
type webhookWords struct {
	origin  string
	secrets *strings.Replacer
}

func newWebhookWords(address *url.URL, header http.Header, signingSecret string) *webhookWords {
	const (
		shortestSecret = 4  // masking anything shorter would garble the text
		shortestToken  = 16 // a shorter part of a path is taken for a word
	)
	password, _ := address.User.Password()
	secrets := []string{signingSecret, strings.TrimPrefix(signingSecret, "whsec_"), password, address.User.Username()}
	for name, values := range header {
		if !slices.Contains([]string{"Accept", "Content-Type", "Host", "User-Agent"}, name) {
			_, afterScheme, _ := strings.Cut(values[0], " ")
			secrets = append(secrets, values[0], afterScheme)
		}
	}
	for pair := range strings.SplitSeq(address.RawQuery, "&") {
		raw := pair[strings.IndexByte(pair, '=')+1:]
		plain, _ := url.QueryUnescape(raw)
		secrets = append(secrets, raw, plain)
	}
	for part := range strings.SplitSeq(address.Path+"/"+address.EscapedPath(), "/") {
		if len(part) >= shortestToken {
			secrets = append(secrets, part)
		}
	}
	// The longest goes first, or one secret's start would leave the rest of another.
	slices.SortFunc(secrets, func(a, b string) int { return cmp.Compare(len(b), len(a)) })
	var pairs []string
	for _, secret := range secrets {
		if len(secret) >= shortestSecret {
			pairs = append(pairs, secret, redact.Mask, strings.ReplaceAll(secret, "/", `\/`), redact.Mask)
		}
	}
	return &webhookWords{origin: address.Scheme + "://" + address.Host, secrets: strings.NewReplacer(pairs...)}
}

// excerpt returns the start of the receiver's text, on one line.
func (w *webhookWords) excerpt(text string) string {
	const most = 300
	line := []rune(strings.Join(strings.Fields(redact.Text(w.secrets.Replace(text))), " "))
	if len(line) > most {
		return string(line[:most]) + "…"
	}
	return string(line)
}

func (w *webhookWords) paused() error {
	return fmt.Errorf("POST %s: the receiver has asked for a pause with Retry-After", w.origin)
}

func (w *webhookWords) unreachable(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return fmt.Errorf("POST %s: no answer within the processor's timeout", w.origin)
	}
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	return fmt.Errorf("POST %s: %s", w.origin, w.excerpt(err.Error()))
}

func (w *webhookWords) refused(response *http.Response, body []byte) error {
	status := strings.TrimSpace(fmt.Sprintf("HTTP %d %s", response.StatusCode, http.StatusText(response.StatusCode)))
	if location := response.Header.Get("Location"); location != "" && response.StatusCode/100 == 3 {
		return fmt.Errorf("POST %s: %s to %q is not followed; if the receiver has moved, change webhook.url",
			w.origin, status, w.excerpt(redact.URL(location)))
	}
	if text := w.excerpt(string(body)); text != "" {
		status += fmt.Sprintf(": %q", text)
	}
	if response.StatusCode == http.StatusUnauthorized {
		status += "; check webhook.headers and webhook.secret"
	}
	return fmt.Errorf("POST %s: %s", w.origin, status)
}
