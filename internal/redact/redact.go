// Package redact owns taking secrets out of URLs before they reach a log, a
// status or an error.
package redact

import (
	"errors"
	"net/url"
	"regexp"
	"strings"
)

// Mask stands where a secret was.
const Mask = "xxxxx"

var (
	secretName = regexp.MustCompile(`(?i)token|secret|pass|pwd|key|auth|sig|credential|session|jwt|bearer|^(code|sid|ticket)$`)
	// Paging cursors are called tokens and keys too, and an operator needs them.
	cursorName = regexp.MustCompile(`(?i)^\$?(skip|page|next|continuation|start)[-_]?(token|key)$`)
	parameter  = regexp.MustCompile(`[?&;#][^?&;#=]+=[^&;#]*`)
	urlInText  = regexp.MustCompile(`[a-zA-Z][a-zA-Z0-9+.-]*://[^\s"<>]+`)
)

// SecretParameter reports whether a query parameter of that name is likely to
// hold a secret.
func SecretParameter(name string) bool {
	if plain, err := url.QueryUnescape(name); err == nil {
		name = plain
	}
	return secretName.MatchString(name) && !cursorName.MatchString(name)
}

// URL masks the user information and the values of secret parameters. It also
// works on URLs that do not parse, since those are the ones that get quoted.
func URL(raw string) string {
	return parameter.ReplaceAllStringFunc(maskUser(raw), func(pair string) string {
		name, value, _ := strings.Cut(pair, "=")
		if value == "" || !SecretParameter(name[1:]) {
			return pair
		}
		return name + "=" + Mask
	})
}

func maskUser(raw string) string {
	start := 0
	if i := strings.Index(raw, "://"); i >= 0 {
		start = i + len("://")
	}
	authority := raw[start:]
	// In a malformed URL the password may itself hold a slash.
	if u, err := url.Parse(raw); err == nil && u.Opaque == "" {
		if end := strings.IndexAny(authority, "/?#"); end >= 0 {
			authority = authority[:end]
		}
	}
	at := strings.LastIndexByte(authority, '@')
	if at < 0 {
		return raw
	}
	return raw[:start] + Mask + raw[start+at:]
}

// Text masks every URL within a message.
func Text(message string) string {
	return urlInText.ReplaceAllStringFunc(message, func(match string) string {
		address := strings.TrimRight(match, ":,.)")
		return URL(address) + match[len(address):]
	})
}

// Error returns err with the URLs in its message masked. errors.Is and
// errors.As see through it.
func Error(err error) error {
	if err == nil {
		return nil
	}
	message := err.Error()
	if failed, ok := errors.AsType[*url.Error](err); ok && failed.URL != "" {
		message = strings.ReplaceAll(message, failed.URL, URL(failed.URL))
	}
	return &masked{message: Text(message), cause: err}
}

type masked struct {
	message string
	cause   error
}

func (m *masked) Error() string { return m.message }
func (m *masked) Unwrap() error { return m.cause }
