package serve

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"
	"golang.org/x/sync/semaphore"

	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/redact"
)

const (
	buildTimeout = 30 * time.Second
	watchTimeout = 2 * time.Second
	// A client has writeTimeout for each writeChunk of an answer.
	writeTimeout = 30 * time.Second
	writeChunk   = 256 << 10

	builders = 4
	// Answers above smallReply share replyBytes while they are sent.
	smallReply = 64 << 10
	replyBytes = 64 << 20
)

// room bounds the memory of all feeds' answers. Sending has a budget apart from
// building, so that slow clients do not hold up those who poll a small head.
type room struct{ building, sending *semaphore.Weighted }

func newRoom() *room {
	return &room{building: semaphore.NewWeighted(builders), sending: semaphore.NewWeighted(replyBytes)}
}

// reply is a successful answer.
type reply struct {
	contentType string
	// lifetime is the part of Cache-Control that says for how long.
	lifetime string
	etag     string
	// unchanged means that the client has the body already.
	unchanged bool
	body      []byte
}

// refusalError is an answer that is no failure of the node's.
type refusalError struct {
	status  int
	message string
}

func (e *refusalError) Error() string { return e.message }

// eventError is the failure of an expression or a cast on one event.
type eventError struct {
	position int64
	err      error
}

func (e *eventError) Error() string {
	return fmt.Sprintf("the event at position %d: %v", e.position, e.err)
}

func (f *feed) handle(build func(context.Context, http.ResponseWriter, *http.Request) (reply, error)) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// A payload may be HTML, and must not run with the dashboard's origin.
		w.Header().Set("Content-Security-Policy", "default-src 'none'; sandbox")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		ctx, cancel := context.WithTimeout(r.Context(), buildTimeout)
		defer cancel()
		var answer reply
		err := f.room.building.Acquire(ctx, 1)
		if err == nil {
			func() {
				defer f.room.building.Release(1)
				answer, err = build(ctx, w, r)
			}()
		}
		if err == nil {
			err = checkIfMatch(r)
		}
		if err == nil {
			err = f.send(w, answer)
		}
		if err != nil && r.Context().Err() == nil {
			f.fail(w, err)
		}
	})
}

// send returns an error only if it has written nothing.
func (f *feed) send(w http.ResponseWriter, answer reply) error {
	if size := int64(min(len(answer.body), replyBytes)); size > smallReply {
		if !f.room.sending.TryAcquire(size) {
			return &refusalError{http.StatusServiceUnavailable, "this node is sending too many large pages; try again"}
		}
		defer f.room.sending.Release(size)
	}
	header := w.Header()
	header.Set("Cache-Control", f.audience()+", "+answer.lifetime)
	header.Set("ETag", answer.etag)
	if answer.unchanged {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	header.Set("Content-Type", answer.contentType)
	header.Set("Content-Length", strconv.Itoa(len(answer.body)))
	control := http.NewResponseController(w)
	for chunk := range slices.Chunk(answer.body, writeChunk) {
		_ = control.SetWriteDeadline(time.Now().Add(writeTimeout))
		if _, err := w.Write(chunk); err != nil {
			break
		}
	}
	return nil
}

// fail tells the client no more than it can act on: a cause may quote the
// configuration or the database's address, and goes to the log.
func (f *feed) fail(w http.ResponseWriter, err error) {
	refusal, refused := errors.AsType[*refusalError](err)
	if !refused {
		refusal = &refusalError{http.StatusServiceUnavailable, "the feed cannot be read at the moment; try again"}
		if failed, ok := errors.AsType[*eventError](err); ok {
			refusal = &refusalError{http.StatusInternalServerError,
				fmt.Sprintf("the stream's expressions or casts fail on the event at position %d; the node's log says why", failed.position)}
		}
		f.logFailure(err)
	}
	if refusal.status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.Header().Set("Cache-Control", "no-store")
	http.Error(w, refusal.message, refusal.status)
}

func (f *feed) logFailure(err error) {
	const undefinedTable = "42P01"
	// The node itself reports a database that is away, or that lacks the tables or the stream so far.
	if database.IsLost(err) || database.Code(err) == undefinedTable || errors.Is(err, pgx.ErrNoRows) {
		return
	}
	message := redact.Text(err.Error())
	if last := f.lastFailure.Swap(&message); last == nil || *last != message {
		f.logger.Error("feed cannot be served", "error", hclog.Quote(message))
	}
}
