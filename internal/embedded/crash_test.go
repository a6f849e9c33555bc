package embedded

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"testing"
)

// envOwner makes the test binary a program that runs a server in that directory
// until its input ends.
const envOwner = "EMBEDDED_TEST_OWNER_OF"

func TestMain(m *testing.M) {
	dir := os.Getenv(envOwner)
	if dir == "" {
		os.Exit(m.Run())
	}
	s, err := Start(context.Background(), Options{DataDir: dir, Disposable: true})
	if err == nil {
		fmt.Println(s.URL())
		_, _ = io.Copy(io.Discard, os.Stdin)
		err = s.Crash()
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

// startOwner runs that program from the folder above dir, and returns its server's URL.
func startOwner(t *testing.T, dir string) (owner *exec.Cmd, databaseURL string) {
	t.Helper()
	self, err := os.Executable()
	must(t, err)
	owner = exec.Command(self)
	owner.Dir, owner.Stderr = filepath.Dir(dir), t.Output()
	// Settings that are meant for another server must not reach this one.
	owner.Env = append(os.Environ(), envOwner+"="+filepath.Base(dir), "PGPORT=none", "PGDATA=none", "LANG=xx_XX.UTF-8")
	input, err := owner.StdinPipe()
	must(t, err)
	output, err := owner.StdoutPipe()
	must(t, err)
	must(t, owner.Start())
	t.Cleanup(func() { _, _ = input.Close(), owner.Wait() })
	line, err := bufio.NewReader(output).ReadString('\n')
	must(t, err)
	return owner, strings.TrimSpace(line)
}

func kill(t *testing.T, owner *exec.Cmd) {
	t.Helper()
	must(t, owner.Process.Kill())
	wantError(t, owner.Wait(), "killed")
}

func TestKilledProgramLeavesNoServerAndLosesNoCommit(t *testing.T) {
	t.Parallel()
	dir := privateDir(t)
	owner, databaseURL := startOwner(t, dir)
	expect(t, databaseURL, "CREATE TABLE kept AS SELECT 1 AS n", "")
	kill(t, owner)
	if runtime.GOOS == "linux" {
		expectNoPostgres(t, dir)
	}

	// This time the server goes too, as in a power cut, and the restart comes at once.
	owner, databaseURL = startOwner(t, dir)
	expect(t, databaseURL, "UPDATE kept SET n = n + 1 RETURNING n", "2")
	pidPath := filepath.Join(dir, homeDir, pidFile)
	left, err := os.ReadFile(pidPath)
	must(t, err)
	first, rest, _ := strings.Cut(string(left), "\n")
	pid, err := strconv.Atoi(first)
	must(t, err)
	must(t, syscall.Kill(pid, syscall.SIGKILL))
	kill(t, owner)
	// Meanwhile its process id has gone to another process. That cannot happen before its port has closed.
	dead := postmaster{pid: os.Getpid()}
	dead.port, err = strconv.Atoi(strings.Split(rest, "\n")[2])
	must(t, err)
	must(t, poll(t.Context(), func() (bool, error) { return !dead.serving(t.Context()), nil }))
	must(t, os.WriteFile(pidPath, fmt.Appendf(nil, "%d\n%s", os.Getpid(), rest), 0o600))

	s := start(t, dir)
	expect(t, s.URL(), "TABLE kept", "2")
	must(t, s.Stop())
	expectNoPostgres(t, dir)
}

func TestServerThatOutlivedItsProgramIsShutDownByTheNextStart(t *testing.T) {
	t.Parallel()
	dir := privateDir(t)
	orphan, err := Start(t.Context(), Options{DataDir: dir, Disposable: true})
	must(t, err)
	t.Cleanup(func() { _ = orphan.process.Stop(patience, syscall.SIGQUIT) })
	expect(t, orphan.URL(), "CREATE TABLE kept AS SELECT 1 AS n", "")
	orphan.dir.close() // all that a program's death does on macOS

	expect(t, start(t, dir).URL(), "TABLE kept", "1")
	select {
	case <-orphan.process.Done():
		must(t, orphan.process.Wait())
	default:
		t.Error("the earlier server is still running")
	}
}
