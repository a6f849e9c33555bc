package feedhttp

import (
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/processord/processord/internal/config"
)

func echoCredentials(w http.ResponseWriter, r *http.Request) {
	fmt.Fprintf(w, "%s|%s|%s|%s", r.Header.Get("Authorization"), r.Header.Get("X-Key"), r.Header.Get("Cookie"), r.Referer())
}

// issuer is a token endpoint. Its tokens are numbers, counted from 1.
type issuer struct{ issued atomic.Int64 }

func (i *issuer) serve(t *testing.T, lifetime time.Duration) *config.OAuth2 {
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		if id, secret, _ := r.BasicAuth(); id != "app" || secret != "hunter2" || r.FormValue("scope") != "read all" || r.FormValue("grant_type") != "client_credentials" {
			http.Error(w, "who?", http.StatusUnauthorized)
			return
		}
		w.Header().Set("Content-Type", "application/json")
		fmt.Fprintf(w, `{"access_token": "%d", "token_type": "bearer", "expires_in": %.0f}`, i.issued.Add(1), lifetime.Seconds())
	})
	return &config.OAuth2{TokenURL: url, ClientID: "app", ClientSecret: "hunter2", Scopes: []string{"read", "all"}}
}

func TestCredentialsReachTheFeedsOriginAlone(t *testing.T) {
	t.Parallel()
	// Same host, other port: net/http by itself would pass everything on.
	allowed := serve(t, echoCredentials)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.SetCookie(w, &http.Cookie{Name: "s", Value: "1"})
		if r.URL.Path == "/away" {
			http.Redirect(w, r, allowed, http.StatusFound)
			return
		}
		echoCredentials(w, r)
	})
	for want, set := range map[string]func(*config.Atom){
		"Basic YXBwOmh1bnRlcjI=": func(a *config.Atom) { a.Auth.Basic = &config.BasicAuth{Username: "app", Password: "hunter2"} },
		"Basic dXJsOnBAc3M=":     func(a *config.Atom) { a.URL = strings.Replace(url, "//", "//url:p%40ss@", 1) },
		"Bearer hunter2":         func(a *config.Atom) { a.Auth.Bearer = "hunter2" },
		"Bearer 1":               func(a *config.Atom) { a.Auth.OAuth2 = new(issuer).serve(t, time.Hour) },
	} {
		cfg := config.NewAtom(url)
		cfg.AllowOrigins, cfg.Headers = []string{allowed}, map[string]string{"X-Key": "key"}
		set(cfg)
		c := newClient(t, cfg)
		expectBody(t, c, c.URL(), want+"|key||")
		expectBody(t, c, c.URL(), want+"|key|s=1|")
		expectBody(t, c, allowed, "|||")
		expectBody(t, c, url+"/away?token=hunter2", "|||")
	}
}

func TestDeniedTokenIsRenewedOnceForAllRequestsInFlight(t *testing.T) {
	t.Parallel()
	for _, denial := range []int{http.StatusUnauthorized, http.StatusForbidden} {
		var tokens issuer
		var revoked atomic.Int64
		cfg := config.NewAtom(serve(t, func(w http.ResponseWriter, r *http.Request) {
			if n, _ := strconv.ParseInt(strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer "), 10, 64); n <= revoked.Load() {
				w.WriteHeader(denial)
			}
		}))
		cfg.Auth.OAuth2 = tokens.serve(t, time.Hour)
		c := newClient(t, cfg)
		get(t, c, cfg.URL)

		revoked.Store(1)
		var requests errgroup.Group
		for range 8 {
			requests.Go(func() error {
				_, err := c.Get(t.Context(), Request{URL: cfg.URL})
				return err
			})
		}
		if err := requests.Wait(); err != nil || tokens.issued.Load() != 2 {
			t.Errorf("after a %d: %d tokens (%v), want 2", denial, tokens.issued.Load(), err)
		}

		revoked.Store(100)
		if err := failure(t, c, cfg.URL, "atom.auth"); tokens.issued.Load() != 3 {
			t.Errorf("a lasting %v took %d tokens, want 3", err, tokens.issued.Load())
		}
	}
}

func TestTokenAboutToExpireIsNotUsedAgain(t *testing.T) {
	t.Parallel()
	cfg := config.NewAtom(serve(t, echoCredentials))
	cfg.Auth.OAuth2 = new(issuer).serve(t, time.Second)
	c := newClient(t, cfg)
	expectBody(t, c, cfg.URL, "Bearer 1|||")
	expectBody(t, c, cfg.URL, "Bearer 2|||")
}

func TestTokenEndpointsFailureIsNeverAMissingPageAndSpillsNoSecret(t *testing.T) {
	t.Parallel()
	var strayed atomic.Int32
	elsewhere := serve(t, func(http.ResponseWriter, *http.Request) { strayed.Add(1) })
	for _, code := range []int{http.StatusNotFound, http.StatusTemporaryRedirect} {
		cfg := config.NewAtom(elsewhere)
		cfg.Auth.OAuth2 = &config.OAuth2{ClientID: "app", ClientSecret: "hunter2", TokenURL: serve(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Location", elsewhere)
			w.Header().Set("Retry-After", "7")
			http.Error(w, "no client has the secret hunter2", code)
		})}
		err := failure(t, newClient(t, cfg), cfg.URL, "atom.auth.oauth2", "HTTP "+strconv.Itoa(code))
		if IsGone(err) || RetryAfter(err) != 7*time.Second || strings.Contains(err.Error(), "hunter2") || strayed.Load() > 0 {
			t.Errorf("got %v, and %d further requests", err, strayed.Load())
		}
	}
}

func TestExpiredSessionCookieIsDropped(t *testing.T) {
	t.Parallel()
	login := serve(t, func(http.ResponseWriter, *http.Request) {})
	for name, expired := range map[string]http.HandlerFunc{
		"403":        func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusForbidden) },
		"login page": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html><form>") },
		"redirect":   func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, login, http.StatusFound) },
	} {
		url := serve(t, func(w http.ResponseWriter, r *http.Request) {
			if len(r.Cookies()) > 0 {
				expired(w, r)
				return
			}
			http.SetCookie(w, &http.Cookie{Name: "session", Value: "short"})
			fmt.Fprint(w, "<feed/>")
		})
		c := newClient(t, config.NewAtom(url))
		expectBody(t, c, url, "<feed/>")
		if name != "403" {
			// Only a denial is repeated at once. These fail, and the next poll succeeds.
			_, _ = c.Get(t.Context(), Request{URL: url})
		}
		expectBody(t, c, url, "<feed/>")
	}
}
