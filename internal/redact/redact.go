// Package redact owns taking secrets out of URLs before they reach a log, a
// status or an error.
package redact

import (
	"errors"
	"net/url"
	"regexp"
	"strconv"
	"strings"
)

// Mask stands where a secret was.
const Mask = "xxxxx"

var (
	secretName = regexp.MustCompile(`(?i)token|secret|pass|pwd|key|auth|sig|credential|session|jwt|bearer|^(code|sid|ticket)$`)
	// Paging cursors are called tokens and keys too, and an operator needs them.
	cursorName  = regexp.MustCompile(`(?i)^\$?(skip|page|next|continuation|start)[-_]?(token|key)$`)
	parameter   = regexp.MustCompile(`[?&;#][^?&;#=]+=`)
	secretValue = regexp.MustCompile(`^[^&#]+`)
	// Postgres takes "host=db password='a b'" wherever it takes a URL.
	keywordPassword = regexp.MustCompile(`((?:^|\s)(?:ssl)?password\s*=\s*)(?:'(?:\\.|[^'\\])*'?|(?:\\.|\S)+)`)
	urlInText       = regexp.MustCompile(`[a-zA-Z][a-zA-Z0-9+.-]*://[^\s"<>]+`)
)

// secretParameter reports whether a query parameter of that name is likely to
// hold a secret.
func secretParameter(name string) bool {
	if plain, err := url.QueryUnescape(name); err == nil {
		name = plain
	}
	return secretName.MatchString(name) && !cursorName.MatchString(name)
}

// URL masks the user information and the values of secret parameters. It also
// works on URLs that do not parse, since those are the ones that get quoted.
func URL(raw string) string {
	if !strings.Contains(raw, "://") {
		raw = keywordPassword.ReplaceAllString(raw, "${1}"+Mask)
	}
	var out strings.Builder
	for rest := maskUser(raw); ; {
		// A harmless value is searched too: it may be an address with a query of its own.
		at := parameter.FindStringIndex(rest)
		if at == nil {
			return out.String() + rest
		}
		name := rest[at[0]+1 : at[1]-1]
		out.WriteString(rest[:at[1]])
		if rest = rest[at[1]:]; secretParameter(name) {
			rest = secretValue.ReplaceAllLiteralString(rest, Mask)
		}
	}
}

func maskUser(raw string) string {
	start := 0
	if i := strings.Index(raw, "://"); i >= 0 {
		start = i + len("://")
	}
	authority := raw[start:]
	if u, err := url.Parse(raw); err == nil && !mayHidePassword(u) {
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

// mayHidePassword reports whether a password with a slash, ? or # in it could have
// been parsed as something else, as in postgres://app:12/34@db. Only on the web is
// an @ common after the host.
func mayHidePassword(u *url.URL) bool {
	web := strings.HasPrefix(u.Scheme, "http") || strings.HasPrefix(u.Scheme, "ws")
	return u.Opaque != "" || !web && (u.User != nil || strings.Contains(u.Host, ":"))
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
		// Text would miss an address with a space or a quote in it.
		message = strings.ReplaceAll(message, strconv.Quote(failed.URL), strconv.Quote(URL(failed.URL)))
	}
	return &masked{message: Text(message), cause: err}
}

type masked struct {
	message string
	cause   error
}

func (m *masked) Error() string { return m.message }
func (m *masked) Unwrap() error { return m.cause }
