package dashboard

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"fmt"
	"net/http"
	"path"
	"time"

	"github.com/processord/processord/internal/access"
)

//go:embed assets
var assets embed.FS

//go:embed index.html
var index []byte

// contentTypes is fixed here because the mime package defers to the machine's own tables.
var contentTypes = map[string]string{
	".css": "text/css; charset=utf-8",
	".js":  "text/javascript; charset=utf-8",
	".svg": "image/svg+xml",
}

// loadAssets returns a handler for each embedded file. Reading those cannot fail.
func loadAssets() map[string]http.Handler {
	handlers := map[string]http.Handler{}
	entries, _ := assets.ReadDir("assets")
	for _, entry := range entries {
		content, _ := assets.ReadFile("assets/" + entry.Name())
		etag := fmt.Sprintf(`"%x"`, sha256.Sum256(content))
		handlers[entry.Name()] = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Content-Type", contentTypes[path.Ext(entry.Name())])
			w.Header().Set("Cache-Control", "no-cache")
			w.Header().Set("ETag", etag)
			http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(content))
		})
	}
	return handlers
}

// page serves the empty page. A caller without the token gets it too, as the
// body of the 401, since a browser has no other way to ask for a bearer token.
func page(guard *access.Guard) http.Handler {
	protected := guard.Protect("", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		writePage(w, http.StatusOK)
	}))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		protected.ServeHTTP(&signIn{ResponseWriter: w}, r)
	})
}

func writePage(w http.ResponseWriter, status int) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.WriteHeader(status)
	_, _ = w.Write(index)
}

// signIn puts the page in place of the text of a 401.
type signIn struct {
	http.ResponseWriter
	replaced bool
}

func (s *signIn) WriteHeader(status int) {
	if s.replaced = status == http.StatusUnauthorized; s.replaced {
		writePage(s.ResponseWriter, status)
		return
	}
	s.ResponseWriter.WriteHeader(status)
}

func (s *signIn) Write(body []byte) (int, error) {
	if s.replaced {
		return len(body), nil
	}
	return s.ResponseWriter.Write(body)
}
