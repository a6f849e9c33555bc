package embedded

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/processord/processord/internal/embedded/child"
)

// In the data directory.
const (
	lockFile = "postgres.lock"
	logFile  = "postgres.log"
	homeDir  = "postgres"
)

// In homeDir, which belongs to the account that Postgres runs as.
const (
	clusterDir    = "data"
	newClusterDir = "data.new"
	passwordFile  = "password"
	portFile      = "port"
)

// dataDir is a data directory that this process has to itself.
//
// It holds two locks. The one on lockFile ends with this process. The one on
// homeDir is inherited by every Postgres process and ends with the last of them.
type dataDir struct {
	path    string
	account child.Account
	lock    *os.File
	log     *os.File
	home    *os.File
	// files keeps root from following links that the account could plant.
	files *os.Root
}

func openDataDir(ctx context.Context, path string) (*dataDir, error) {
	if path == "" {
		return nil, errors.New("no data directory given")
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	d := &dataDir{path: path}
	if err := d.open(ctx); err != nil {
		d.close()
		return nil, fmt.Errorf("data directory %s: %w", path, err)
	}
	return d, nil
}

func (d *dataDir) open(ctx context.Context) (err error) {
	if err := os.MkdirAll(d.path, 0o755); err != nil { //nolint:gosec // The account has to reach its own folder in it.
		return err
	}
	if d.lock, err = claim(filepath.Join(d.path, lockFile)); err != nil {
		return err
	}
	home := filepath.Join(d.path, homeDir)
	if d.account, err = makeHome(home); err != nil {
		return err
	}
	if d.files, err = os.OpenRoot(home); err != nil {
		return err
	}
	if d.home, err = os.Open(home); err != nil {
		return err
	}
	if err := d.clearLeftovers(ctx); err != nil {
		return err
	}
	d.log, err = os.OpenFile(filepath.Join(d.path, logFile), os.O_WRONLY|os.O_CREATE|os.O_TRUNC|os.O_APPEND, 0o600)
	return err
}

// makeHome creates homeDir unless it is in use already, and returns its owner.
func makeHome(path string) (child.Account, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return child.Account{}, err
	}
	if entries, err := os.ReadDir(path); err == nil && len(entries) == 0 {
		account, err := child.Unprivileged()
		if err != nil {
			return account, err
		}
		return account, account.Give(path)
	}
	info, err := os.Stat(path)
	if err != nil {
		return child.Account{}, err
	}
	account, ok := child.Owner(info)
	if !ok {
		return account, fmt.Errorf("%s belongs to a user whom Postgres cannot run as; change its owner, or choose another directory", path)
	}
	return account, nil
}

func (d *dataDir) close() {
	if d.files != nil {
		_ = d.files.Close()
	}
	_ = d.log.Close()
	_ = d.home.Close()
	release(d.lock)
}

// pathFor returns the path by which a Postgres program finds a file of homeDir.
// The way through its inherited descriptor needs no right to enter the folders
// above, which only root may have.
func (d *dataDir) pathFor(name string) string {
	if d.account.Other() && runtime.GOOS == "linux" {
		return "/proc/self/fd/3/" + name
	}
	return filepath.Join(d.path, homeDir, name)
}

// major returns the version of Postgres that wrote the data, or "" for no data.
func (d *dataDir) major() (string, error) {
	if _, err := d.files.Stat(clusterDir); errors.Is(err, fs.ErrNotExist) {
		return "", nil
	}
	major, err := d.read(clusterDir + "/PG_VERSION")
	if err == nil && major == "" {
		err = d.damaged(errors.New("PG_VERSION is empty"))
	}
	return major, err
}

func (d *dataDir) read(name string) (string, error) {
	data, err := d.files.ReadFile(name)
	if err != nil {
		return "", d.damaged(err)
	}
	return strings.TrimSpace(string(data)), nil
}

func (d *dataDir) damaged(cause error) error {
	return fmt.Errorf("the data in %s is damaged (%w); delete it to start afresh", filepath.Join(d.path, homeDir), cause)
}

// write replaces a file of homeDir with one that belongs to the account.
func (d *dataDir) write(name, text string) error {
	if err := d.files.WriteFile(name, []byte(text+"\n"), 0o600); err != nil {
		return err
	}
	return d.account.Give(filepath.Join(d.path, homeDir, name))
}

// lastWords returns the end of the log, where a program says why it failed.
func (d *dataDir) lastWords() error {
	const most = 8
	data, err := os.ReadFile(d.log.Name())
	if err != nil {
		return err
	}
	lines := strings.Split(strings.TrimSpace(string(data)), "\n")
	return fmt.Errorf("%s ends:\n  %s", d.log.Name(), strings.Join(lines[max(0, len(lines)-most):], "\n  "))
}
