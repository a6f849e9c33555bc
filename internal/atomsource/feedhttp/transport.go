package feedhttp

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/processord/processord/internal/config"
)

const userAgent = "processord (+https://github.com/processord/processord)"

// transport checks the origin of every single request, redirects included, and
// adds credentials below http.Client, which therefore cannot copy them elsewhere.
type transport struct {
	policy *policy
	// own reaches the feed's origin, and has the client certificate; other does not.
	own, other  *http.Transport
	credentials *credentials
}

func newTransport(cfg *config.Atom, policy *policy, user *url.Userinfo) (*transport, error) {
	anonymous, identified, err := loadTLS(cfg.TLS)
	if err != nil {
		return nil, err
	}
	t := &transport{policy: policy, own: newPool(cfg, identified), other: newPool(cfg, anonymous)}
	tokenPool := t.other
	if oauth := cfg.Auth.OAuth2; oauth != nil {
		u, err := parseURL(oauth.TokenURL)
		if err != nil {
			return nil, fmt.Errorf("atom.auth.oauth2.token_url: %w", err)
		}
		if originOf(u) == policy.origin {
			tokenPool = t.own
		}
	}
	t.credentials = newCredentials(cfg, user, tokenPool)
	return t, nil
}

func newPool(cfg *config.Atom, tlsConfig *tls.Config) *http.Transport {
	// Beside the pages in flight there are payloads and a backchannel.
	idle := cfg.Prefetch + 24
	return &http.Transport{
		Proxy:                  http.ProxyFromEnvironment,
		DialContext:            (&net.Dialer{Timeout: cfg.Timeout}).DialContext,
		TLSClientConfig:        tlsConfig,
		TLSHandshakeTimeout:    cfg.Timeout,
		ForceAttemptHTTP2:      true,
		DisableCompression:     true,
		MaxIdleConnsPerHost:    idle,
		IdleConnTimeout:        90 * time.Second,
		MaxResponseHeaderBytes: 1 << 20,
		// Without pings, every later request would time out on a dead connection.
		HTTP2: &http.HTTP2Config{SendPingTimeout: 30 * time.Second},
	}
}

// loadTLS returns configurations without and with the client certificate. The
// authority is trusted in addition to the system's, since a token endpoint or an
// allowed origin may well have a public certificate.
func loadTLS(files config.TLS) (anonymous, identified *tls.Config, err error) {
	// Servers that want a client certificate for some paths only renegotiate.
	anonymous = &tls.Config{MinVersion: tls.VersionTLS12, Renegotiation: tls.RenegotiateOnceAsClient}
	if files.CA != "" {
		if anonymous.RootCAs, err = loadRoots(files.CA); err != nil {
			return nil, nil, fmt.Errorf("atom.tls.ca: %w", err)
		}
	}
	identified = anonymous.Clone()
	if files.Cert == "" {
		return anonymous, identified, nil
	}
	// The files are read for each connection, so a renewed certificate needs no restart.
	identified.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		certificate, err := tls.LoadX509KeyPair(files.Cert, files.Key)
		if err != nil {
			return nil, fmt.Errorf("atom.tls.cert and atom.tls.key: %w", err)
		}
		return &certificate, nil
	}
	_, err = identified.GetClientCertificate(nil)
	return anonymous, identified, err
}

func loadRoots(path string) (*x509.CertPool, error) {
	pem, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	if !roots.AppendCertsFromPEM(pem) {
		return nil, errors.New(path + " holds no certificate in PEM form")
	}
	return roots, nil
}

// RoundTrip sends a request. If the feed's origin denies it, and a token or a
// session may have expired, it is sent once more with new ones.
func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if err := t.policy.check(req.URL); err != nil {
		closeBody(req)
		return nil, err
	}
	if originOf(req.URL) != t.policy.origin {
		return t.other.RoundTrip(withDefaults(req.Clone(req.Context())))
	}
	answer, used, err := t.sendOwn(req.Clone(req.Context()))
	if err != nil || !isDenial(answer.StatusCode) || !t.credentials.renew(used) {
		return answer, err
	}
	hasBody := req.Body != nil && req.Body != http.NoBody
	// A denial with Retry-After is a rate limit.
	if hasBody && req.GetBody == nil || answer.Header.Get("Retry-After") != "" {
		return answer, nil
	}
	discard(answer)
	again := req.Clone(req.Context())
	if hasBody {
		if again.Body, err = req.GetBody(); err != nil {
			return nil, err
		}
	}
	answer, _, err = t.sendOwn(again)
	return answer, err
}

func (t *transport) sendOwn(req *http.Request) (*http.Response, *session, error) {
	used, err := t.credentials.apply(req)
	if err != nil {
		closeBody(req)
		return nil, nil, err
	}
	answer, err := t.own.RoundTrip(withDefaults(req))
	if err == nil {
		used.jar.SetCookies(req.URL, answer.Cookies())
	}
	return answer, used, err
}

// CloseIdleConnections is also what http.Client calls.
func (t *transport) CloseIdleConnections() {
	t.own.CloseIdleConnections()
	t.other.CloseIdleConnections()
}

func withDefaults(req *http.Request) *http.Request {
	if req.Header.Get("Accept") == "" {
		req.Header.Set("Accept", acceptFeed)
	}
	if req.Header.Get("User-Agent") == "" {
		req.Header.Set("User-Agent", userAgent)
	}
	return req
}

func closeBody(req *http.Request) {
	if req.Body != nil {
		_ = req.Body.Close()
	}
}
