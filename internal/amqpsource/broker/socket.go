package broker

import (
	"net"
	"sync"
	"time"
)

// socket can hold back reads. That is the only bound in bytes on what a broker
// sends: RabbitMQ limits a prefetch by count alone, and the client buffers all of it.
type socket struct {
	net.Conn
	changed        *sync.Cond
	paused, closed bool
	// deadline is when the client takes a silent broker for dead.
	deadline time.Time
}

func newSocket(conn net.Conn) *socket {
	return &socket{Conn: conn, changed: sync.NewCond(new(sync.Mutex))}
}

func (s *socket) Read(p []byte) (int, error) {
	s.sitOutPause()
	return s.Conn.Read(p)
}

// sitOutPause puts the deadline off by as long as it waits, since a pause is no silence of the broker's.
func (s *socket) sitOutPause() {
	s.changed.L.Lock()
	defer s.changed.L.Unlock()
	if !s.paused {
		return
	}
	began := time.Now()
	for s.paused && !s.closed {
		s.changed.Wait()
	}
	if !s.deadline.IsZero() {
		s.deadline = s.deadline.Add(time.Since(began))
		_ = s.Conn.SetReadDeadline(s.deadline) // If this fails, so does the read.
	}
}

func (s *socket) SetReadDeadline(deadline time.Time) error {
	s.changed.L.Lock()
	defer s.changed.L.Unlock()
	s.deadline = deadline
	return s.Conn.SetReadDeadline(deadline)
}

func (s *socket) pause(paused bool) { s.set(&s.paused, paused) }

func (s *socket) Close() error {
	s.set(&s.closed, true)
	return s.Conn.Close()
}

func (s *socket) set(flag *bool, value bool) {
	s.changed.L.Lock()
	defer s.changed.L.Unlock()
	*flag = value
	s.changed.Broadcast()
}
