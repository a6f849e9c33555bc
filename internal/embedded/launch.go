package embedded

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strconv"
	"strings"
	"syscall"
)

// launch runs the server. Another process may take its port before it does, so
// that alone is tried again.
func (s *Server) launch(ctx context.Context, disposable bool) error {
	const attempts = 5
	last, _ := s.dir.read(portFile) // there is none at the first start
	s.port, _ = strconv.Atoi(last)
	for attempt := 1; ; attempt++ {
		if s.port == 0 || !portIsFree(s.port) {
			s.port = FreePort()
		}
		if err := errors.Join(s.dir.write(portFile, strconv.Itoa(s.port)), s.dir.log.Truncate(0)); err != nil {
			return err
		}
		err := s.run(ctx, disposable)
		if err == nil || attempt == attempts || !strings.Contains(err.Error(), "could not bind") {
			return err
		}
		s.port = 0
	}
}

func (s *Server) run(ctx context.Context, disposable bool) (err error) {
	args := []string{
		"-D", s.dir.pathFor(clusterDir), "-h", host, "-p", strconv.Itoa(s.port),
		"--unix_socket_directories=", "--timezone=UTC",
	}
	if disposable {
		args = append(args, "--fsync=off", "--full_page_writes=off", "--max_connections=300", "--wal_retrieve_retry_interval=100ms")
	}
	if s.process, err = s.dir.account.Start(s.command(context.WithoutCancel(ctx), "postgres", args...)); err != nil {
		return err
	}
	if err := poll(ctx, s.ready); err != nil {
		_ = s.process.Stop(stopPatience, syscall.SIGQUIT) // err says more
		return err
	}
	return nil
}

func (s *Server) ready() (bool, error) {
	select {
	case <-s.process.Done():
		return false, errors.Join(fmt.Errorf("postgres exited while starting: %w", s.process.Wait()), s.dir.lastWords())
	default:
		p, ok := s.dir.postmaster()
		return ok && p.pid == s.process.PID() && p.ready, nil
	}
}

// FreePort returns a loopback port that is likely to be free now and to stay so
// while its server restarts: it lies below those given to outgoing connections.
func FreePort() int {
	const first, count, attempts = 20000, 10000, 100
	for attempt := 1; ; attempt++ {
		if port := first + rand.IntN(count); portIsFree(port) || attempt == attempts { //nolint:gosec // A port is no secret.
			return port
		}
	}
}

func portIsFree(port int) bool {
	l, err := net.Listen("tcp", address(port))
	return err == nil && l.Close() == nil
}
