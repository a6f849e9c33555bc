package backchannel

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"

	"github.com/processord/processord/internal/payload"
)

const eventStream = "text/event-stream"

func connectEvents(ctx context.Context, e endpoint) (connection, error) {
	stream, err := openEvents(ctx, e)
	if err != nil {
		return nil, err
	}
	return func(wake func()) error {
		defer stream.Close()
		return readEvents(stream, wake)
	}, nil
}

func openEvents(ctx context.Context, e endpoint) (io.ReadCloser, error) {
	answer, err := e.request(ctx, http.MethodGet, eventStream, "")
	if err != nil {
		return nil, err
	}
	if label := answer.Header.Get("Content-Type"); payload.MediaType(label) != eventStream {
		_ = answer.Body.Close()
		return nil, fmt.Errorf("the answer is of type %.100q", label)
	}
	return watch(answer.Body), nil
}

// readEvents calls wake at the end of each event that is more than comments. It
// keeps nothing of what an event says, so none can be too large.
func readEvents(stream io.Reader, wake func()) error {
	in := bufio.NewReader(stream)
	var inEvent bool
	for previous := byte('\n'); ; {
		c, err := in.ReadByte()
		if err != nil {
			return err
		}
		switch lineStart := previous == '\n' || previous == '\r'; {
		case !lineStart, previous == '\r' && c == '\n', c == ':':
		case c != '\n' && c != '\r':
			inEvent = true
		case inEvent:
			inEvent = false
			wake()
		}
		previous = c
	}
}
