package broker

import (
	"errors"
	"net"
	"os"
	"testing"
	"testing/synctest"
	"time"
)

func TestPauseDoesNotCountAsTheBrokersSilence(t *testing.T) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		near, far := net.Pipe()
		s := newSocket(near)
		defer s.Close()
		go func() { _, _ = far.Write([]byte{1}) }()
		if err := s.SetReadDeadline(time.Now().Add(heartbeat)); err != nil {
			t.Fatal(err)
		}
		s.pause(true)
		time.AfterFunc(10*heartbeat, func() { s.pause(false) })
		if _, err := s.Read(make([]byte, 1)); err != nil {
			t.Errorf("after the pause: %v", err)
		}
		if _, err := s.Read(make([]byte, 1)); !errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("after a true silence: %v", err)
		}
	})
}
