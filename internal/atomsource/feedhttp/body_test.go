package feedhttp

import (
	"bytes"
	"compress/gzip"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"testing"

	"github.com/processord/processord/internal/config"
)

func zipped(text string) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.BestSpeed)
	_, _ = w.Write([]byte(text))
	_ = w.Close()
	return out.String()
}

// answering returns a client whose feed answers with body, in chunks unless the
// headers give a length.
func answering(t *testing.T, limit int, body string, headers ...string) *Client {
	t.Helper()
	cfg := config.NewAtom(serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for i := 0; i < len(headers); i += 2 {
			w.Header().Set(headers[i], headers[i+1])
		}
		_ = http.NewResponseController(w).Flush()
		_, _ = w.Write([]byte(body))
	}))
	cfg.MaxPageSize = int64(limit)
	return newClient(t, cfg)
}

func TestSizeLimitIsExactAndCountsAfterDecompression(t *testing.T) {
	t.Parallel()
	for _, size := range []int{1000, 32 << 10, optimisticSize + 1} {
		page := strings.Repeat("x", size)
		packed := zipped(page)
		for name, answer := range map[string][]string{
			"chunked":          {page},
			"with a length":    {page, "Content-Length", strconv.Itoa(size)},
			"gzip":             {packed, "Content-Encoding", "gzip"},
			"gzip, unlabelled": {packed},
			"gzip, two parts":  {zipped(page[1:]) + zipped("x"), "Content-Encoding", "gzip"},
		} {
			fits, tight := answering(t, size, answer[0], answer[1:]...), answering(t, size-1, answer[0], answer[1:]...)
			expectBody(t, fits, fits.URL(), page)
			if err := failure(t, tight, tight.URL(), "atom.max_page_size"); !errors.Is(err, ErrTooLarge) {
				t.Errorf("%d bytes, %s: %v", size, name, err)
			}
		}
	}
}

func TestEndlessAnswerIsGivenUpAtTheLimit(t *testing.T) {
	t.Parallel()
	cfg := config.NewAtom(serve(t, func(w http.ResponseWriter, _ *http.Request) {
		for err := error(nil); err == nil; {
			_, err = w.Write(make([]byte, 32<<10))
		}
	}))
	cfg.MaxPageSize = 1 << 20
	_ = failure(t, newClient(t, cfg), cfg.URL, "max_page_size (1MiB)")
}

func TestDamagedAnswerIsAnErrorAndNeverAShorterPage(t *testing.T) {
	t.Parallel()
	packed := zipped("<feed></feed>")
	for want, answers := range map[string][][]string{
		"cut off":             {{"<feed/>", "Content-Length", "100"}, {packed[:len(packed)-3]}, {packed[:3]}},
		"invalid checksum":    {{packed[:len(packed)-8] + "12345678"}},
		"Content-Encoding br": {{"<feed/>", "Content-Encoding", "br"}},
	} {
		for _, answer := range answers {
			c := answering(t, 1000, answer[0], answer[1:]...)
			_ = failure(t, c, c.URL(), want)
		}
	}
}

func TestPayloadThatIsAGzipFileStaysOne(t *testing.T) {
	t.Parallel()
	c := answering(t, 1000, zipped("report"))
	if response, err := c.Get(t.Context(), Request{URL: c.URL(), Accept: "*/*"}); err != nil || string(response.Body) != zipped("report") {
		t.Errorf("got %+v (%v)", response, err)
	}
}
