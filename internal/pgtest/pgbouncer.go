package pgtest

import (
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/embedded"
	"github.com/processord/processord/internal/embedded/child"
)

// Round robin moves a client to another server connection whenever there is one,
// which brings out any reliance on the state of a session.
const pgbouncerConfig = `[databases]
%s = host=%s port=%d

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = trust
auth_file = %s
pool_mode = transaction
default_pool_size = 10
server_round_robin = 1
server_login_retry = 1
server_tls_sslmode = prefer
`

// PgBouncer puts a PgBouncer in transaction mode before the database that
// databaseURL names, until the test ends, and returns the URL that leads through it.
func PgBouncer(t testing.TB, databaseURL string) string {
	t.Helper()
	program := findPgBouncer(t)
	target, err := pgconn.ParseConfig(databaseURL)
	must(t, err)
	account, err := child.Unprivileged()
	must(t, err)

	dir, port := testDir(t), embedded.FreePort()
	write := func(name, text string) string {
		path := filepath.Join(dir, name)
		must(t, os.WriteFile(path, []byte(text), 0o600))
		must(t, account.Give(path))
		return path
	}
	users := write("users", quoted(target.User)+" "+quoted(target.Password)+"\n")
	config := write("pgbouncer.ini", fmt.Sprintf(pgbouncerConfig, target.Database, target.Host, target.Port, port, users))
	runPgBouncer(t, account, program, config)

	pooled := url.URL{
		Scheme:   "postgres",
		User:     url.User(target.User),
		Host:     fmt.Sprintf("127.0.0.1:%d", port),
		Path:     "/" + target.Database,
		RawQuery: "sslmode=disable",
	}
	return pooled.String()
}

func findPgBouncer(t testing.TB) string {
	t.Helper()
	// Debian puts it where only root's PATH looks.
	for _, name := range []string{"pgbouncer", "/usr/sbin/pgbouncer"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Missing(t, "pgbouncer")
	return ""
}

func runPgBouncer(t testing.TB, account child.Account, program, config string) {
	t.Helper()
	log, err := os.Create(config + ".log")
	must(t, err)
	defer log.Close()
	cmd := exec.Command(program, config)
	cmd.Stdout, cmd.Stderr = log, log
	process, err := account.Start(cmd)
	must(t, err)
	t.Cleanup(func() { _ = process.Stop(patience) }) // killed, so never a clean exit

	Eventually(t, "PgBouncer is up", func() bool {
		said, err := os.ReadFile(log.Name())
		must(t, err)
		select {
		case <-process.Done():
			t.Fatalf("PgBouncer exited: %v\n%s", process.Wait(), said)
		default:
		}
		return strings.Contains(string(said), "process up")
	})
}

func quoted(text string) string { return `"` + strings.ReplaceAll(text, `"`, `""`) + `"` }
