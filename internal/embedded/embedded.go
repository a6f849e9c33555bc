// Package embedded owns a private Postgres server for development and tests:
// finding or downloading its programs, its data directory, and its life as a
// child of this process.
package embedded

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strconv"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/embedded/child"
)

const (
	host      = "127.0.0.1"
	superuser = "postgres"

	// stopPatience is how long Postgres gets for each way of shutting down.
	stopPatience = 30 * time.Second
)

// Options say where and how a server runs.
type Options struct {
	// DataDir is created if need be, and its data is kept for the next start.
	// Every name that the server uses in it starts with "postgres"; the caller
	// may keep other files there.
	DataDir string
	// Logger may be nil. Postgres's own log goes to postgres.log in DataDir.
	Logger hclog.Logger
	// Disposable gives up surviving a crash of the machine, for speed.
	Disposable bool
	// Primary makes a new DataDir a streaming replica of that server.
	Primary *Server
}

// Server is a running Postgres. It listens on loopback only, on the port that
// its data directory had last time if that is free.
type Server struct {
	dir      *dataDir
	programs programs
	password string
	port     int
	process  *child.Process

	stopped sync.Once
	stopErr error
}

// Start returns once the server accepts connections. ctx bounds only the start;
// the server then runs until Stop, or on Linux until this process dies. Where
// one was left running all the same, the next Start shuts it down.
func Start(ctx context.Context, o Options) (*Server, error) {
	if o.Logger == nil {
		o.Logger = hclog.NewNullLogger()
	}
	dir, err := openDataDir(ctx, o.DataDir)
	if err != nil {
		return nil, fmt.Errorf("embedded Postgres: %w", err)
	}
	s := &Server{dir: dir}
	if err := s.start(ctx, o); err != nil {
		dir.close()
		return nil, fmt.Errorf("embedded Postgres: %w", err)
	}
	o.Logger.Info("started Postgres", "version", s.programs.major, "port", s.port, "data_dir", dir.path)
	return s, nil
}

func (s *Server) start(ctx context.Context, o Options) error {
	major, err := s.dir.major()
	if err != nil {
		return err
	}
	source := programSource{installed: installedDirs(), repository: mavenCentral, cache: cacheDir(), account: s.dir.account, log: o.Logger}
	if s.programs, err = source.find(ctx, major); err != nil {
		return err
	}
	if major == "" {
		if err := s.create(ctx, o); err != nil {
			return err
		}
	}
	if s.password, err = s.dir.read(passwordFile); err != nil {
		return err
	}
	return s.launch(ctx, o.Disposable)
}

// URL names the database postgres, as the superuser. It holds a password, which
// keeps the machine's other users from running commands through the server.
func (s *Server) URL() string {
	u := url.URL{
		Scheme:   "postgres",
		User:     url.UserPassword(superuser, s.password),
		Host:     address(s.port),
		Path:     "/postgres",
		RawQuery: "sslmode=disable",
	}
	return u.String()
}

// Stop ends all sessions, shuts the server down and frees its data directory.
// It may be called more than once.
func (s *Server) Stop() error { return s.stop(syscall.SIGINT, syscall.SIGQUIT) }

// Crash is Stop without a checkpoint: the next start has to recover.
func (s *Server) Crash() error { return s.stop(syscall.SIGQUIT) }

func (s *Server) stop(signals ...os.Signal) error {
	s.stopped.Do(func() {
		defer s.dir.close()
		if err := s.process.Stop(stopPatience, signals...); err != nil {
			s.stopErr = errors.Join(fmt.Errorf("embedded Postgres: %w", err), s.dir.lastWords())
		}
	})
	return s.stopErr
}

func address(port int) string { return net.JoinHostPort(host, strconv.Itoa(port)) }
