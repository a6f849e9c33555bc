package feedhttp

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
)

// optimisticSize is how much of a compressed answer is inflated before its full
// size is known.
const optimisticSize = 4 << 20

// readBody returns an answer's body, decompressed, unless it exceeds limit. A
// page is inflated even without Content-Encoding, as a file server sends feed.xml.gz;
// a payload may be meant to be gzip.
func readBody(answer *http.Response, limit int64, isPage bool) ([]byte, error) {
	if answer.ContentLength > limit {
		return nil, tooLarge(limit)
	}
	body, err := readAtMost(answer.Body, limit, answer.ContentLength)
	if err != nil {
		return nil, describeRead(err, limit)
	}
	switch coding := strings.ToLower(strings.TrimSpace(answer.Header.Get("Content-Encoding"))); coding {
	case "gzip", "x-gzip":
		return Gunzip(body, limit)
	case "br", "zstd", "deflate", "compress":
		return nil, fmt.Errorf("the answer has Content-Encoding %s, though only gzip was asked for", coding)
	}
	if isPage {
		return Gunzip(body, limit)
	}
	return body, nil
}

// Gunzip decompresses data, unless the result exceeds limit. Data that is not
// gzip is returned as it is. A large result is measured before any memory is
// taken for it, so that a refused one costs next to none.
func Gunzip(data []byte, limit int64) ([]byte, error) {
	if !bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		return data, nil
	}
	inflater, err := gzip.NewReader(bytes.NewReader(data))
	if err != nil {
		return nil, describeRead(err, limit)
	}
	first := min(limit, optimisticSize)
	// The last four bytes claim the size: good for a first buffer, and no more.
	claimed := int64(binary.LittleEndian.Uint32(data[len(data)-4:]))
	body, err := readAtMost(inflater, first, min(claimed, first))
	if !errors.Is(err, ErrTooLarge) {
		return body, describeRead(err, limit)
	}
	more, err := io.Copy(io.Discard, io.LimitReader(inflater, limit-first))
	if err != nil {
		return nil, describeRead(err, limit)
	}
	size := first + 1 + more
	if size > limit {
		return nil, tooLarge(limit)
	}
	if err := inflater.Reset(bytes.NewReader(data)); err != nil {
		return nil, describeRead(err, limit)
	}
	body, err = readAtMost(inflater, size, size)
	return body, describeRead(err, limit)
}

// readAtMost reads r to its end, or returns ErrTooLarge after limit+1 bytes. It
// collects chunks instead of growing one buffer, so what it refuses takes no more
// memory than the limit.
func readAtMost(r io.Reader, limit, expected int64) ([]byte, error) {
	const smallest, largest = 32 << 10, 4 << 20
	size := expected + 1
	if expected < 0 {
		size = smallest
	}
	var chunks [][]byte
	for total := int64(0); total <= limit; size = min(max(total, smallest), largest) {
		chunk, err := fill(r, make([]byte, min(size-1, limit-total)+1))
		chunks, total = append(chunks, chunk), total+int64(len(chunk))
		switch {
		case err == nil || total > limit:
		case err != io.EOF: //nolint:errorlint // Readers return it bare.
			return nil, err
		case len(chunks) == 1:
			return chunk, nil
		default:
			return bytes.Join(chunks, nil), nil
		}
	}
	return nil, ErrTooLarge
}

// fill differs from io.ReadFull in that the end of a whole body stays io.EOF, and
// so can be told from the io.ErrUnexpectedEOF of one that is cut off.
func fill(r io.Reader, buf []byte) (filled []byte, err error) {
	n := 0
	for n < len(buf) && err == nil {
		var more int
		more, err = r.Read(buf[n:])
		n += more
	}
	return buf[:n], err
}

func describeRead(err error, limit int64) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, ErrTooLarge):
		return tooLarge(limit)
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("the answer is cut off: %w", err)
	}
	return fmt.Errorf("reading the answer: %w", err)
}

func tooLarge(limit int64) error {
	size := fmt.Sprintf("%d bytes", limit)
	if limit%(1<<20) == 0 {
		size = fmt.Sprintf("%dMiB", limit>>20)
	}
	return fmt.Errorf("%w (%s); raise it, or have the producer write smaller pages", ErrTooLarge, size)
}

// discard closes an answer. A short one is read first, which keeps its connection.
func discard(answer *http.Response) {
	const short = 16 << 10
	if answer.ContentLength > 0 && answer.ContentLength <= short {
		_, _ = io.Copy(io.Discard, answer.Body)
	}
	_ = answer.Body.Close()
}
