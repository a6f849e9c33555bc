//go:build e2e

package ship

import (
	"fmt"
	"net/http"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func programs(t *testing.T) rig.Programs {
	t.Helper()
	built, err := rig.Build()
	check(t, err)
	return built
}

// node is a running "processord run".
type node struct {
	*process
	grpc, http string
	env        []string
}

// startNode moves the node to free ports, whatever env says.
func startNode(t *testing.T, env []string, args ...string) *node {
	t.Helper()
	env = slices.Concat(env, []string{"PROCESSORD_GRPC_ADDR=" + anyPort, "PROCESSORD_HTTP_ADDR=" + anyPort})
	p := start(t, env, append([]string{programs(t).Processord}, args...)...)
	n := &node{process: p, grpc: p.address("grpc"), http: "http://" + p.address("http")}
	n.env = append(env, "PROCESSORCTL_ADDR="+n.grpc)
	n.awaitOK("/readyz")
	return n
}

// startCluster runs a node of each id on a new database, whose URL it returns too.
func startCluster(t *testing.T, configuration string, ids ...string) (nodes []*node, databaseURL string) {
	t.Helper()
	databaseURL = pgtest.URL(t)
	file := write(t, filepath.Join(t.TempDir(), "processord.yaml"), configuration)
	for _, id := range ids {
		nodes = append(nodes, startNode(t, []string{"DATABASE_URL=" + databaseURL}, "run", "-c", file, "--node-id", id))
	}
	return nodes, databaseURL
}

func (n *node) awaitOK(path string) {
	n.t.Helper()
	pgtest.Eventually(n.t, path+" answers", func() bool {
		status, _ := get(n.t, n.http+path, "")
		return status == http.StatusOK
	})
}

func (n *node) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(n.t.Context(), programs(n.t).Processorctl, args...)
	cmd.Env = n.env
	return cmd
}

func (n *node) ctl(args ...string) string {
	n.t.Helper()
	return output(n.t, n.command(args...))
}

// pay publishes a payment. The amount is JSON.
func (n *node) pay(account, amount string) {
	n.t.Helper()
	cmd := n.command("publish", "payments")
	cmd.Stdin = strings.NewReader(fmt.Sprintf(`{"type": "paid", "aggregate": %q, "payload": {"amount": %s}}`, account, amount))
	output(n.t, cmd)
}
