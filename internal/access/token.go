package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"strings"
)

var (
	errNoToken    = errors.New("an auth token is required")
	errWrongToken = errors.New("the auth token is wrong")
)

// tokenDigest stands in for a token. Digests are all of one length, so comparing
// them gives away neither the token's text nor its length.
type tokenDigest [sha256.Size]byte

func digest(token string) *tokenDigest {
	return new(tokenDigest(sha256.Sum256([]byte(strings.TrimSpace(token)))))
}

// check compares the token in the value of an Authorization header.
func (d *tokenDigest) check(authorization string) error {
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") || strings.TrimSpace(token) == "" {
		return errNoToken
	}
	if subtle.ConstantTimeCompare(d[:], digest(token)[:]) != 1 {
		return errWrongToken
	}
	return nil
}

// cleanToken drops the line end that a token read from a file tends to have, and
// refuses one that no header can carry.
func cleanToken(raw string) (string, error) {
	token := strings.TrimSpace(raw)
	if token == "" && raw != "" {
		return "", errors.New("--auth-token is blank; give a token or leave the flag out")
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r < ' ' || r > '~' }) {
		return "", errors.New("--auth-token may hold only printable ASCII characters")
	}
	return token, nil
}
