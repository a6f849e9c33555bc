package feedhttp

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
)

func writePEM(t *testing.T, path, kind string, der []byte, err error) {
	t.Helper()
	if err == nil {
		err = os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
}

func writeClientCertificate(t *testing.T, files config.TLS, name string) {
	t.Helper()
	public, private, _ := ed25519.GenerateKey(nil) // It never fails.
	template := &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotAfter: time.Now().Add(time.Hour)}
	der, err := x509.CreateCertificate(rand.Reader, template, template, public, private)
	writePEM(t, files.Cert, "CERTIFICATE", der, err)
	der, err = x509.MarshalPKCS8PrivateKey(private)
	writePEM(t, files.Key, "PRIVATE KEY", der, err)
}

// serveTLS answers with the name in the client's certificate, and writes its own
// certificate to the file ca.
func serveTLS(t *testing.T, ca string, auth tls.ClientAuthType) string {
	t.Helper()
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Connection", "close")
		for _, certificate := range r.TLS.PeerCertificates {
			fmt.Fprint(w, certificate.Subject.CommonName)
		}
	}))
	server.TLS, server.Config.ErrorLog = &tls.Config{ClientAuth: auth}, log.New(t.Output(), "", 0)
	server.StartTLS()
	t.Cleanup(server.Close)
	writePEM(t, ca, "CERTIFICATE", server.Certificate().Raw, nil)
	return server.URL
}

func tlsFiles(t *testing.T) config.TLS {
	dir := t.TempDir()
	return config.TLS{CA: filepath.Join(dir, "ca.pem"), Cert: filepath.Join(dir, "cert.pem"), Key: filepath.Join(dir, "key.pem")}
}

func TestClientCertificateIsShownToTheFeedsOriginAloneAndMayBeRenewed(t *testing.T) {
	t.Parallel()
	files := tlsFiles(t)
	writeClientCertificate(t, files, "first")
	cfg := config.NewAtom(serveTLS(t, files.CA, tls.RequireAnyClientCert))
	allowed := serveTLS(t, files.CA, tls.RequestClientCert)
	cfg.TLS, cfg.AllowOrigins = files, []string{allowed}
	c := newClient(t, cfg)

	expectBody(t, c, cfg.URL, "first")
	expectBody(t, c, allowed, "")
	writeClientCertificate(t, files, "second")
	expectBody(t, c, cfg.URL, "second")
}

func TestTLSFailuresNameTheirSetting(t *testing.T) {
	t.Parallel()
	files := tlsFiles(t)
	cfg := config.NewAtom(serveTLS(t, files.CA, tls.RequireAnyClientCert))
	_ = failure(t, newClient(t, cfg), cfg.URL, "atom.tls.ca")
	cfg.TLS.CA = files.CA
	_ = failure(t, newClient(t, cfg), cfg.URL, "atom.tls.cert")

	writeClientCertificate(t, files, "client")
	for want, wrong := range map[string]config.TLS{
		"atom.tls.ca: open":              {CA: files.CA + ".missing"},
		"holds no certificate":           {CA: files.Key},
		"atom.tls.cert and atom.tls.key": {Cert: files.CA, Key: files.Key},
	} {
		cfg.TLS = wrong
		if _, err := New(cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
