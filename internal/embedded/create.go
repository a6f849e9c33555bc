package embedded

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// ErrNoReplicas means that Options.Primary cannot work with the programs at
// hand, as is the case with the downloaded ones.
var ErrNoReplicas = errors.New("a replica needs pg_basebackup, which is not installed")

// create makes the data under another name first, so that a start which is cut
// short leaves nothing that looks like data.
func (s *Server) create(ctx context.Context, o Options) error {
	program := "initdb"
	args := []string{"--auth=scram-sha-256", "--pwfile=" + s.dir.pathFor(passwordFile), "--encoding=UTF8", "--locale=C"}
	password := rand.Text()
	if o.Primary != nil {
		program, password = "pg_basebackup", o.Primary.password
		args = []string{"--host=" + host, "--port=" + strconv.Itoa(o.Primary.port), "--write-recovery-conf", "--checkpoint=fast"}
		if _, err := os.Stat(s.programs.path(program)); err != nil {
			return ErrNoReplicas
		}
	}
	args = append(args, "--username="+superuser, "--pgdata="+s.dir.pathFor(newClusterDir))
	if o.Disposable {
		args = append(args, "--no-sync")
	}
	if err := errors.Join(s.dir.files.RemoveAll(newClusterDir), s.dir.write(passwordFile, password)); err != nil {
		return err
	}

	cmd := s.command(ctx, program, args...)
	cmd.Env = append(cmd.Env, "PGPASSWORD="+password)
	// Both programs have children of their own.
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	if err := s.dir.account.Run(cmd); err != nil {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		return errors.Join(fmt.Errorf("%s: %w", filepath.Base(cmd.Path), err), s.dir.lastWords())
	}
	return s.dir.files.Rename(newClusterDir, clusterDir)
}

// command prepares a Postgres program to work on the data directory.
func (s *Server) command(ctx context.Context, program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, s.programs.path(program), args...) //nolint:gosec // The programs are this package's choice.
	cmd.Stdout, cmd.Stderr = s.dir.log, s.dir.log
	cmd.ExtraFiles = []*os.File{s.dir.home}
	// PGPORT and its like are meant for some other server, and without a valid
	// locale Postgres does not start on macOS.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PG") })
	cmd.Env = append(cmd.Env, "LC_ALL=C")
	return cmd
}
