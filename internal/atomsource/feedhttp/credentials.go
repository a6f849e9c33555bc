package feedhttp

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"sync/atomic"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/redact"
	"github.com/processord/processord/internal/retry"
)

// credentials are all that only the feed's own origin may see.
type credentials struct {
	headers map[string]string
	auth    config.Auth
	// grant is nil without OAuth2.
	grant       *clientcredentials.Config
	tokenClient *http.Client
	current     atomic.Pointer[session]
}

// session holds what can expire. It is replaced as a whole, so that requests in
// flight which are all denied cause one renewal between them.
type session struct {
	jar http.CookieJar
	// hasState is true once a request has carried a cookie or a token.
	hasState atomic.Bool
	// turn is held while token is used. It is a channel so that a wait can end.
	turn  chan struct{}
	token *oauth2.Token
}

func newSession() *session {
	jar, _ := cookiejar.New(nil) // It never fails.
	return &session{jar: jar, turn: make(chan struct{}, 1)}
}

func newCredentials(cfg *config.Atom, user *url.Userinfo, tokenPool http.RoundTripper) *credentials {
	c := &credentials{headers: cfg.Headers, auth: cfg.Auth}
	if user != nil && cfg.Auth == (config.Auth{}) {
		password, _ := user.Password()
		c.auth.Basic = &config.BasicAuth{Username: user.Username(), Password: password}
	}
	if oauth := cfg.Auth.OAuth2; oauth != nil {
		c.grant = &clientcredentials.Config{TokenURL: oauth.TokenURL, ClientID: oauth.ClientID, ClientSecret: oauth.ClientSecret, Scopes: oauth.Scopes}
		// A redirect would carry the client's secret to wherever it points.
		stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
		c.tokenClient = &http.Client{Transport: tokenPool, CheckRedirect: stay, Timeout: cfg.Timeout}
	}
	c.current.Store(newSession())
	return c
}

// apply adds the credentials to req and returns the session that they came from.
// Headers that req already has, such as the Accept for one version, stay.
func (c *credentials) apply(req *http.Request) (*session, error) {
	for name, value := range c.headers {
		if http.CanonicalHeaderKey(name) == "Host" {
			req.Host = value
		} else if req.Header.Get(name) == "" {
			req.Header.Set(name, value)
		}
	}
	s := c.current.Load()
	for _, cookie := range s.jar.Cookies(req.URL) {
		req.AddCookie(cookie)
		s.hasState.Store(true)
	}
	switch {
	case c.auth.Basic != nil:
		req.SetBasicAuth(c.auth.Basic.Username, c.auth.Basic.Password)
	case c.auth.Bearer != "":
		req.Header.Set("Authorization", "Bearer "+c.auth.Bearer)
	case c.grant != nil:
		token, err := c.token(req.Context(), s)
		if err != nil {
			return nil, err
		}
		token.SetAuthHeader(req)
		s.hasState.Store(true)
	}
	return s, nil
}

// sets reports whether atom.headers has a header, given by its canonical name.
func (c *credentials) sets(header string) bool {
	for name := range c.headers {
		if http.CanonicalHeaderKey(name) == header {
			return true
		}
	}
	return false
}

// renew drops a session that was denied, and reports whether a new one could fare
// any better.
func (c *credentials) renew(denied *session) bool {
	if !denied.hasState.Load() {
		return false
	}
	c.current.CompareAndSwap(denied, newSession())
	return true
}

func (c *credentials) token(ctx context.Context, s *session) (*oauth2.Token, error) {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if !s.token.Valid() {
		token, err := c.grant.Token(context.WithValue(ctx, oauth2.HTTPClient, c.tokenClient))
		if err != nil {
			return nil, c.tokenError(err)
		}
		s.token = token
	}
	return s.token, nil
}

// tokenError leaves out the answer's body, which may repeat the secret.
func (c *credentials) tokenError(err error) error {
	failure := &tokenError{}
	if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		failure.retryAfter = retry.After(refusal.Response.Header)
		err = fmt.Errorf("HTTP %d", refusal.Response.StatusCode)
		if refusal.ErrorCode != "" {
			err = fmt.Errorf("%w %.60q", err, refusal.ErrorCode)
		}
	}
	failure.message = fmt.Sprintf("no OAuth2 token from %s: %v; check atom.auth.oauth2", redact.URL(c.grant.TokenURL), redact.Error(advise(err)))
	return failure
}
