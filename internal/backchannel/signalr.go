package backchannel

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/coder/websocket"
)

// The JSON hub protocol of ASP.NET Core SignalR: objects, each ended by a separator.
const (
	separator    = '\x1e'
	hubHandshake = `{"protocol":"json","version":1}` + string(separator)
	hubPing      = `{"type":6}` + string(separator)

	typePing  = 6
	typeClose = 7
)

// hubTransport carries records both ways.
type hubTransport struct {
	in   io.ReadCloser
	send func(ctx context.Context, record string) error
}

// connectHub takes every message of a hub for a hint, whatever method it invokes.
func connectHub(ctx context.Context, e endpoint) (connection, error) {
	t, err := openHub(ctx, e)
	if err != nil {
		return nil, err
	}
	records := bufio.NewReader(t.in)
	if err := shakeHands(ctx, t, records); err != nil {
		_ = t.in.Close()
		return nil, err
	}
	return func(wake func()) error {
		defer keepAlive(ctx, func(ctx context.Context) error { return t.send(ctx, hubPing) }, t.in.Close)()
		for {
			switch record, err := readRecord(records); {
			case err != nil:
				return err
			case record.Type == typeClose:
				return errors.New("the hub has closed the connection")
			case record.Type != typePing:
				wake()
			}
		}
	}, nil
}

func shakeHands(ctx context.Context, t hubTransport, records *bufio.Reader) error {
	if err := t.send(ctx, hubHandshake); err != nil {
		return err
	}
	answer, err := readRecord(records)
	if err == nil && answer.Error != "" {
		return fmt.Errorf("the hub refuses the handshake: %.200q", answer.Error)
	}
	return err
}

type hubRecord struct {
	Type  int    `json:"type"`
	Error string `json:"error"`
}

// readRecord returns the zero record for one that is too long or unreadable: a
// hint too many does no harm.
func readRecord(in *bufio.Reader) (record hubRecord, err error) {
	text, err := in.ReadSlice(separator)
	// Under server-sent events, the name of a field stands before the object.
	if start := bytes.IndexByte(text, '{'); err == nil && start >= 0 {
		_ = json.Unmarshal(text[start:len(text)-1], &record)
	}
	for errors.Is(err, bufio.ErrBufferFull) {
		_, err = in.ReadSlice(separator)
	}
	return record, err
}

func openHub(ctx context.Context, e endpoint) (hubTransport, error) {
	e, offer, err := negotiate(ctx, e)
	if err != nil {
		return hubTransport{}, err
	}
	assigned := e.with("id", offer.id())
	err = errors.New("the hub offers neither WebSockets nor ServerSentEvents")
	if offer.has("WebSockets") {
		// Behind a load balancer the id may be another server's, and a socket needs none.
		for _, target := range []endpoint{assigned, e} {
			var socket *websocket.Conn
			if socket, err = dial(ctx, target); err == nil {
				return socketTransport(ctx, socket), nil
			}
		}
	}
	if offer.has("ServerSentEvents") {
		return eventsTransport(ctx, assigned)
	}
	return hubTransport{}, err
}

func socketTransport(ctx context.Context, socket *websocket.Conn) hubTransport {
	return hubTransport{in: watch(joinMessages(ctx, socket)), send: func(ctx context.Context, record string) error {
		return socket.Write(ctx, websocket.MessageText, []byte(record))
	}}
}

func eventsTransport(ctx context.Context, e endpoint) (hubTransport, error) {
	in, err := openEvents(ctx, e)
	return hubTransport{in: in, send: func(ctx context.Context, record string) error {
		answer, err := e.request(ctx, http.MethodPost, "*/*", record)
		if err != nil {
			return err
		}
		return answer.Body.Close()
	}}, err
}
