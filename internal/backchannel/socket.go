package backchannel

import (
	"context"
	"io"
	"net/http"
	"sync"

	"github.com/coder/websocket"

	"github.com/processord/processord/internal/retry"
)

func dial(ctx context.Context, e endpoint) (*websocket.Conn, error) {
	options := &websocket.DialOptions{HTTPClient: e.client, HTTPHeader: e.header("*/*")}
	socket, answer, err := websocket.Dial(ctx, e.address.String(), options) //nolint:bodyclose // The library closes it.
	switch {
	case err == nil:
		// Messages are read in passing, never held.
		socket.SetReadLimit(-1)
		return socket, nil
	case answer != nil && answer.StatusCode != http.StatusSwitchingProtocols:
		return nil, statusError(answer)
	}
	return nil, withoutAddress(err)
}

// connectSocket takes every message for a hint.
func connectSocket(ctx context.Context, e endpoint) (connection, error) {
	socket, err := dial(ctx, e)
	if err != nil {
		return nil, err
	}
	return func(wake func()) error {
		defer keepAlive(ctx, socket.Ping, socket.CloseNow)()
		for {
			_, message, err := socket.Reader(ctx)
			if err != nil {
				return err
			}
			wake()
			if _, err := io.Copy(io.Discard, message); err != nil {
				return err
			}
		}
	}, nil
}

// keepAlive pings at every heartbeat. It hangs up when a ping fails or stop is called.
func keepAlive(ctx context.Context, ping func(context.Context) error, hangUp func() error) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var pinger sync.WaitGroup
	pinger.Go(func() {
		for err := error(nil); err == nil && retry.Sleep(ctx, heartbeat) == nil; {
			limited, done := context.WithTimeout(ctx, heartbeat)
			err = ping(limited)
			done()
		}
		_ = hangUp()
	})
	return func() {
		cancel()
		pinger.Wait()
	}
}

// messages reads a socket's messages as one stream of bytes.
type messages struct {
	next    func() (io.Reader, error)
	current io.Reader
	socket  *websocket.Conn
}

func joinMessages(ctx context.Context, socket *websocket.Conn) io.ReadCloser {
	return &messages{socket: socket, next: func() (io.Reader, error) {
		_, message, err := socket.Reader(ctx)
		return message, err
	}}
}

func (m *messages) Read(p []byte) (n int, err error) {
	for n == 0 && err == nil {
		if m.current == nil {
			if m.current, err = m.next(); err != nil {
				return 0, err
			}
		}
		if n, err = m.current.Read(p); err == io.EOF { //nolint:errorlint // A wrapped EOF is the end of the connection, not of a message.
			m.current, err = nil, nil
		}
	}
	return n, err
}

func (m *messages) Close() error { return m.socket.CloseNow() }
