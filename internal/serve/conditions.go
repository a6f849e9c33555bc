package serve

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/processord/processord/internal/event"
)

// weakTag returns the ETag of an answer that the parts decide. A strong one would
// promise the same bytes (RFC 9110 §8.8.3), also from a node of another release.
func weakTag(stream string, parts ...string) string {
	return fmt.Sprintf(`W/"%x"`, event.NewIdentity(stream, parts...))
}

// has reports whether the client's copy is the current one, by the weak comparison.
func has(r *http.Request, etag string) bool {
	for _, line := range r.Header.Values("If-None-Match") {
		for tag := range strings.SplitSeq(line, ",") {
			if tag = strings.TrimSpace(tag); tag == "*" || tag == etag || "W/"+tag == etag {
				return true
			}
		}
	}
	return false
}

// checkIfMatch lets only "*" pass, since If-Match compares strongly.
func checkIfMatch(r *http.Request) error {
	if wanted := r.Header.Get("If-Match"); wanted != "" && wanted != "*" {
		return &refusalError{http.StatusPreconditionFailed, "the feed's ETags are weak, so none satisfies If-Match; use If-None-Match"}
	}
	return nil
}
