package pgtest

import (
	"context"
	"errors"
	"os"
	"sync"

	"github.com/processord/processord/internal/embedded"
)

var shared sharedServer

// sharedServer holds the databases of one test binary. It starts when the first
// is asked for, so tests that need none pay nothing.
type sharedServer struct {
	once   sync.Once
	dir    string
	server *embedded.Server
	err    error
}

func (s *sharedServer) url() (string, error) {
	if url := os.Getenv(envURL); url != "" {
		return url, nil
	}
	s.once.Do(func() {
		if s.dir, s.err = tempDir(); s.err == nil {
			// No deadline but that of the tests: this may include a download.
			s.server, s.err = embedded.Start(context.Background(), embedded.Options{DataDir: s.dir, Disposable: true})
		}
	})
	if s.err != nil {
		return "", s.err
	}
	return s.server.URL(), nil
}

func (s *sharedServer) stop() error {
	var err error
	if s.server != nil {
		err = s.server.Crash() // a checkpoint would be wasted
	}
	return errors.Join(err, os.RemoveAll(s.dir))
}

// tempDir returns a folder that a server which dropped root can enter.
func tempDir() (string, error) {
	dir, err := os.MkdirTemp("", "pgtest-")
	if err != nil {
		return "", err
	}
	return dir, os.Chmod(dir, 0o755)
}
