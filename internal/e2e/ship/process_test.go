//go:build e2e

package ship

import (
	"bytes"
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/pgtest"
)

const (
	token = "a-token"
	// anyPort leaves the choice to the process, so that no other can take it first.
	anyPort = "127.0.0.1:0"
)

func read(t *testing.T, path ...string) string {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(path...))
	check(t, err)
	return string(content)
}

func write(t *testing.T, path, content string) string {
	t.Helper()
	check(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func need(t *testing.T, program string) {
	t.Helper()
	if _, err := exec.LookPath(program); err != nil {
		pgtest.Missing(t, program)
	}
}

// output runs a command that must succeed.
func output(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, out, &stderr)
	}
	return string(out)
}

// process is a server that ends with the test at the latest.
type process struct {
	*rig.Process
	t *testing.T
}

func start(t *testing.T, env []string, argv ...string) *process {
	t.Helper()
	spawned, err := rig.Spawn(filepath.Join(t.TempDir(), "log"), env, argv[0], argv[1:]...)
	check(t, err)
	t.Cleanup(func() {
		spawned.Kill()
		if t.Failed() {
			t.Logf("%s:\n%s", argv, spawned.Log())
		}
	})
	return &process{Process: spawned, t: t}
}

// stop fails unless the process ends cleanly within the grace period.
func (p *process) stop(grace time.Duration) error {
	ctx, cancel := context.WithTimeout(p.t.Context(), grace)
	defer cancel()
	return p.Stop(ctx)
}

// address returns the first address that the process logs after a pattern.
func (p *process) address(after string) (address string) {
	p.t.Helper()
	pattern := regexp.MustCompile(after + `[=":]+(127\.0\.0\.1:[1-9]\d*)\D`)
	pgtest.Eventually(p.t, "the log has the address of "+after, func() bool {
		if match := pattern.FindStringSubmatch(p.Log()); match != nil {
			address = match[1]
		} else if p.Exited() {
			p.t.Fatal("the process has exited")
		}
		return address != ""
	})
	return address
}

// get returns status 0 if nothing answers.
func get(t *testing.T, url, token string) (status int, body string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	check(t, err)
	if token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	reply, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer reply.Body.Close()
	content, _ := io.ReadAll(reply.Body)
	return reply.StatusCode, strings.TrimSpace(string(content))
}
