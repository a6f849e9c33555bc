package access

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"

	"github.com/hashicorp/go-hclog"
)

// certificates follows a node's TLS files. It reads them at every handshake,
// which costs far less than the handshake does, and unlike a watch on names or
// times it notices every way of replacing a file.
type certificates struct {
	files tlsFiles
	log   hclog.Logger

	mu      sync.Mutex
	loaded  tlsContents
	config  *tls.Config
	failure string // the last one logged
}

type tlsFiles struct{ cert, key, clientCA string }

type tlsContents struct{ cert, key, clientCA string }

func loadCertificates(files tlsFiles, log hclog.Logger) (*certificates, error) {
	c := &certificates{files: files, log: log}
	if _, err := c.reload(); err != nil {
		return nil, err
	}
	return c, nil
}

// serverConfig returns a configuration that offers the given protocols, always
// with the newest files that were usable.
func (c *certificates) serverConfig(protocols ...string) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			config := c.current().Clone()
			config.NextProtos = slices.Clone(protocols)
			return config, nil
		},
	}
}

// current keeps to the old files while the new ones are unusable, as they are
// between the replacement of a certificate and that of its key.
func (c *certificates) current() *tls.Config {
	c.mu.Lock()
	defer c.mu.Unlock()
	changed, err := c.reload()
	if err != nil {
		if err.Error() != c.failure {
			c.failure = err.Error()
			c.log.Warn("cannot reload TLS files; keeping the previous ones", "error", err)
		}
		return c.config
	}
	c.failure = ""
	if changed {
		c.log.Info("reloaded TLS files", "cert", c.files.cert)
	}
	return c.config
}

func (c *certificates) reload() (changed bool, err error) {
	contents, err := c.files.read()
	if err != nil || c.config != nil && contents == c.loaded {
		return false, err
	}
	pair, err := parsePair(contents.cert, contents.key)
	if err != nil {
		return false, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}
	if c.files.clientCA != "" {
		if config.ClientCAs, err = parsePool("--tls-client-ca", contents.clientCA); err != nil {
			return false, err
		}
		config.ClientAuth = tls.VerifyClientCertIfGiven
		// Every connection proves its certificate against the CA of the moment.
		config.SessionTicketsDisabled = true
	}
	c.loaded, c.config = contents, config
	return true, nil
}

func (f tlsFiles) read() (tlsContents, error) {
	cert, certErr := readFile("--tls-cert", f.cert)
	key, keyErr := readFile("--tls-key", f.key)
	clientCA, caErr := readFile("--tls-client-ca", f.clientCA)
	return tlsContents{cert: cert, key: key, clientCA: clientCA}, errors.Join(certErr, keyErr, caErr)
}

// readFile reads the file that a flag names, if it names one.
func readFile(flag, path string) (string, error) {
	if path == "" {
		return "", nil
	}
	if strings.Contains(path, "-----BEGIN") {
		// Quoting it as a missing file would put a private key in the log.
		return "", fmt.Errorf("%s takes the name of a file, not its contents", flag)
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("%s: %w", flag, err)
	}
	return string(data), nil
}

func checkPair(certFile, keyFile string) error {
	if (certFile == "") != (keyFile == "") {
		return errors.New("--tls-cert and --tls-key go together: give both or neither")
	}
	return nil
}

func parsePair(cert, key string) (tls.Certificate, error) {
	pair, err := tls.X509KeyPair([]byte(cert), []byte(key))
	if err != nil {
		return pair, fmt.Errorf("--tls-cert and --tls-key are not a PEM certificate and its key: %w", err)
	}
	return pair, nil
}

func parsePool(flag, contents string) (*x509.CertPool, error) {
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(contents)) {
		return nil, fmt.Errorf("%s: the file holds no PEM certificate", flag)
	}
	return pool, nil
}
