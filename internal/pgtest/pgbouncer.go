package pgtest

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/processord/processord/internal/embedded"
	"github.com/processord/processord/internal/embedded/child"
	"github.com/processord/processord/internal/retry"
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
default_pool_size = %d
server_round_robin = 1
server_login_retry = 1
server_tls_sslmode = prefer
`

var errNoPgBouncer = errors.New("pgbouncer is not installed")

// Pooler is a running PgBouncer in transaction mode.
type Pooler struct {
	// URL leads through it to the database.
	URL     url.URL
	process *child.Process
}

// PgBouncer puts a Pooler before the database that databaseURL names, until the
// test ends, and returns its URL.
func PgBouncer(t testing.TB, databaseURL string) string {
	t.Helper()
	pooler, err := StartPooler(t.Context(), testDir(t), databaseURL, 10)
	if errors.Is(err, errNoPgBouncer) {
		Missing(t, "pgbouncer")
	}
	must(t, err)
	t.Cleanup(pooler.Stop)
	return pooler.URL.String()
}

// StartPooler starts one with up to size server connections, and its files in dir.
func StartPooler(ctx context.Context, dir, databaseURL string, size int) (*Pooler, error) {
	target, err := pgconn.ParseConfig(databaseURL)
	if err != nil {
		return nil, err
	}
	account, err := child.Unprivileged()
	if err != nil {
		return nil, err
	}
	users, config, port := filepath.Join(dir, "users"), filepath.Join(dir, "pgbouncer.ini"), embedded.FreePort()
	for path, text := range map[string]string{
		users:  quoted(target.User) + " " + quoted(target.Password) + "\n",
		config: fmt.Sprintf(pgbouncerConfig, target.Database, target.Host, target.Port, port, users, size),
	} {
		if err := errors.Join(os.WriteFile(path, []byte(text), 0o600), account.Give(path)); err != nil {
			return nil, err
		}
	}
	p := &Pooler{URL: url.URL{
		Scheme:   "postgres",
		User:     url.User(target.User),
		Host:     fmt.Sprintf("127.0.0.1:%d", port),
		Path:     "/" + target.Database,
		RawQuery: "sslmode=disable",
	}}
	if err := p.start(ctx, account, config); err != nil {
		return nil, err
	}
	return p, nil
}

// Stop kills it.
func (p *Pooler) Stop() { _ = p.process.Stop(patience) } // killed, so never a clean exit

func (p *Pooler) start(ctx context.Context, account child.Account, config string) error {
	program, err := findPgBouncer()
	if err != nil {
		return err
	}
	log, err := os.Create(config + ".log")
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := exec.Command(program, config)
	cmd.Stdout, cmd.Stderr = log, log
	if p.process, err = account.Start(cmd); err != nil {
		return err
	}
	if err = p.awaitUp(ctx, log.Name()); err != nil {
		p.Stop()
	}
	return err
}

func (p *Pooler) awaitUp(ctx context.Context, log string) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		said, err := os.ReadFile(log)
		if err != nil || strings.Contains(string(said), "process up") {
			return err
		}
		select {
		case <-p.process.Done():
			said, _ = os.ReadFile(log)
			return fmt.Errorf("PgBouncer exited: %w\n%s", p.process.Wait(), said)
		default:
		}
		if err := retry.Sleep(ctx, 10*time.Millisecond); err != nil {
			return fmt.Errorf("PgBouncer is not up: %w\n%s", err, said)
		}
	}
}

func findPgBouncer() (string, error) {
	// Debian puts it where only root's PATH looks.
	for _, name := range []string{"pgbouncer", "/usr/sbin/pgbouncer"} {
		if path, err := exec.LookPath(name); err == nil {
			return path, nil
		}
	}
	return "", errNoPgBouncer
}

func quoted(text string) string { return `"` + strings.ReplaceAll(text, `"`, `""`) + `"` }
