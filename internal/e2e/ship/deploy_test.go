//go:build e2e

package ship

import (
	"encoding/json"
	"maps"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/pgtest"
)

const deploy = root + "/deploy"

// service is how one of the files in deploy/ would run a node.
type service struct {
	argv []string
	env  map[string]string
	// mounts maps a path that the node sees to the file in deploy/ that is there.
	mounts map[string]string
	grace  time.Duration
}

// run starts the node as the file would, but for where its files and ports are.
func (s service) run(t *testing.T) *node {
	t.Helper()
	if s.argv[0] != "/usr/local/bin/processord" {
		t.Fatalf("the program is installed in /usr/local/bin, not as %s", s.argv[0])
	}
	args := slices.Clone(s.argv[1:])
	for i, arg := range args {
		if path.IsAbs(arg) {
			args[i] = write(t, filepath.Join(t.TempDir(), path.Base(arg)), read(t, deploy, s.mounts[arg]))
		}
	}
	var env []string
	for name, value := range s.env {
		env = append(env, name+"="+value)
	}
	return startNode(t, env, args...)
}

// work has a node project a payment and answer the query, and then stop cleanly.
func (s service) work(t *testing.T, n *node) {
	t.Helper()
	n.pay("acc-17", "224.50")
	n.ctl("wait", "balances")
	url := n.http + "/queries/balance?account=acc-17"
	if _, body := get(t, url, s.env["PROCESSORD_AUTH_TOKEN"]); body != `[{"total":224.50}]` {
		t.Errorf("the query answers %s", body)
	}
	if status, _ := get(t, url, ""); strings.HasPrefix(s.env["PROCESSORD_HTTP_ADDR"], "0.0.0.0") && status != 401 {
		t.Errorf("a node that is meant to listen everywhere answers %d without a token", status)
	}
	if err := n.stop(s.grace); err != nil {
		t.Errorf("stopping within %s: %v", s.grace, err)
	}
}

func (s service) port(variable string) string {
	_, port, _ := strings.Cut(s.env[variable], ":")
	return port
}

// image returns what a container of the Dockerfile runs, with args in place of its CMD if there are any.
func image(t *testing.T, args []string) service {
	t.Helper()
	s := service{env: map[string]string{}, mounts: map[string]string{}}
	last := map[string]string{}
	for line := range strings.Lines(read(t, deploy, "Dockerfile")) {
		instruction, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		if last[instruction] = rest; instruction == "ENV" {
			name, value, _ := strings.Cut(rest, "=")
			s.env[name] = value
		}
	}
	check(t, json.Unmarshal([]byte(last["ENTRYPOINT"]), &s.argv))
	if args == nil {
		check(t, json.Unmarshal([]byte(last["CMD"]), &args))
	}
	s.argv = append(s.argv, args...)
	if ports := s.port("PROCESSORD_GRPC_ADDR") + " " + s.port("PROCESSORD_HTTP_ADDR"); last["EXPOSE"] != ports {
		t.Errorf("the image exposes %s and listens on %s", last["EXPOSE"], ports)
	}
	if last["USER"] == "" || strings.HasPrefix(last["USER"], "0") {
		t.Error("the image runs as root")
	}
	return s
}

func TestTheImagesCommandRuns(t *testing.T) {
	t.Parallel()
	s := image(t, nil)
	s.mounts["/etc/processord/processord.yaml"], s.grace = "processord.yaml", time.Minute
	maps.Copy(s.env, map[string]string{"DATABASE_URL": pgtest.URL(t), "PROCESSORD_AUTH_TOKEN": token, "PROCESSORCTL_AUTH_TOKEN": token})
	s.work(t, s.run(t))
}

func settings(text string) map[string]string {
	found := map[string]string{}
	for line := range strings.Lines(text) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), "="); ok && name[0] != '#' {
			found[name] = value
		}
	}
	return found
}

func TestTheSystemdUnitRuns(t *testing.T) {
	t.Parallel()
	text := read(t, deploy, "systemd/processord.service")
	unit := settings(text)
	grace, err := time.ParseDuration(unit["TimeoutStopSec"] + "s")
	check(t, err)
	s := service{
		argv:   strings.Fields(strings.ReplaceAll(unit["ExecStart"], "%H", "a-host")),
		env:    settings(read(t, deploy, "systemd", path.Base(unit["EnvironmentFile"]))),
		mounts: map[string]string{"/etc/processord/processord.yaml": "processord.yaml"},
		grace:  grace,
	}
	if _, asked := s.env["DATABASE_URL"]; asked {
		s.env["DATABASE_URL"] = pgtest.URL(t)
	}
	s.work(t, s.run(t))

	// Only a machine with systemd can say whether systemd accepts the unit.
	if _, err := exec.LookPath("systemd-analyze"); err == nil {
		file := write(t, filepath.Join(t.TempDir(), "processord.service"), strings.ReplaceAll(text, s.argv[0], programs(t).Processord))
		out, err := exec.CommandContext(t.Context(), "systemd-analyze", "verify", file).CombinedOutput()
		if strings.Contains(string(out), "processord.service") {
			t.Errorf("systemd-analyze: %v\n%s", err, out)
		}
	}
}
