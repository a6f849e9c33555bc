package access

import (
	"context"
	"crypto/tls"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
)

// Client holds the access flags of a client of the control API. Naming any file
// turns TLS on; without CAFile the system's roots vouch for the node.
type Client struct {
	Token    string // --auth-token
	CAFile   string // --tls-ca
	CertFile string // --tls-cert
	KeyFile  string // --tls-key
	TLS      bool   // use TLS even though no file is named
}

// DialOptions checks the flags, reads their files and returns the options for
// grpc.NewClient.
func (c Client) DialOptions() ([]grpc.DialOption, error) {
	token, err := cleanToken(c.Token)
	if err != nil {
		return nil, err
	}
	transport := insecure.NewCredentials()
	if c.TLS || c.CAFile != "" || c.CertFile != "" || c.KeyFile != "" {
		config, err := c.tlsConfig()
		if err != nil {
			return nil, err
		}
		transport = credentials.NewTLS(config)
	}
	options := []grpc.DialOption{grpc.WithTransportCredentials(transport)}
	if token != "" {
		options = append(options, grpc.WithPerRPCCredentials(bearer(token)))
	}
	return options, nil
}

func (c Client) tlsConfig() (*tls.Config, error) {
	ca, caErr := readFile("--tls-ca", c.CAFile)
	cert, certErr := readFile("--tls-cert", c.CertFile)
	key, keyErr := readFile("--tls-key", c.KeyFile)
	err := errors.Join(checkPair(c.CertFile, c.KeyFile), caErr, certErr, keyErr)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		if config.RootCAs, err = parsePool("--tls-ca", ca); err != nil {
			return nil, err
		}
	}
	if c.CertFile != "" {
		pair, err := parsePair(cert, key)
		if err != nil {
			return nil, err
		}
		config.Certificates = []tls.Certificate{pair}
	}
	return config, nil
}

// bearer sends a token with every call.
type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{authorizationKey: "Bearer " + string(b)}, nil
}

// RequireTransportSecurity allows plain text, for loopback and for networks
// that are encrypted by other means.
func (bearer) RequireTransportSecurity() bool { return false }
