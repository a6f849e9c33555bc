package embedded

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strconv"
	"strings"
	"syscall"
	"time"
)

const pidFile = clusterDir + "/postmaster.pid"

var errStillRunning = errors.New("a Postgres from an earlier run is still using it and does not shut down; end its processes")

// postmaster is what a server says of itself in pidFile.
type postmaster struct {
	pid, port int
	ready     bool
}

// postmaster reports false if pidFile is missing or incomplete.
func (d *dataDir) postmaster() (postmaster, bool) {
	const pidLine, portLine, statusLine = 0, 3, 7
	data, err := d.files.ReadFile(pidFile)
	lines := strings.Split(string(data), "\n")
	if err != nil || len(lines) <= statusLine {
		return postmaster{}, false
	}
	pid, pidErr := strconv.Atoi(lines[pidLine])
	port, portErr := strconv.Atoi(lines[portLine])
	status := strings.TrimSpace(lines[statusLine])
	return postmaster{pid: pid, port: port, ready: status == "ready"}, pidErr == nil && portErr == nil && pid > 1
}

// serving asks for more than a live process id, which may have gone to another
// process since the file was written.
func (p postmaster) serving(ctx context.Context) bool {
	if errors.Is(syscall.Kill(p.pid, 0), syscall.ESRCH) {
		return false
	}
	conn, err := (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "tcp", address(p.port))
	if err != nil {
		return false
	}
	_ = conn.Close()
	return true
}

// clearLeftovers takes the lock on homeDir, shutting down the server of a run
// that was killed if that still holds it, and removes that server's pidFile.
func (d *dataDir) clearLeftovers(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, stopPatience, errStillRunning)
	defer cancel()
	interrupted := false
	err := poll(ctx, func() (bool, error) {
		if locked, err := tryLock(d.home); locked || err != nil {
			return locked, err
		}
		if p, ok := d.postmaster(); ok && !interrupted && p.serving(ctx) {
			interrupted = syscall.Kill(p.pid, syscall.SIGINT) == nil
		}
		return false, nil
	})
	if err != nil {
		return err
	}
	if p, ok := d.postmaster(); ok && p.serving(ctx) {
		return fmt.Errorf("in use by a Postgres that was started some other way (process %d); stop that first", p.pid)
	}
	if err := ctx.Err(); err != nil {
		return err // serving may have been cut short
	}
	// Postgres would refuse to start if the id in it now names another process.
	return d.files.RemoveAll(pidFile)
}
