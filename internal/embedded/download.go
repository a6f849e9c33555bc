package embedded

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	embeddedpostgres "github.com/fergusstrange/embedded-postgres"
)

const (
	mavenCentral = "https://repo1.maven.org/maven2"
	defaultMajor = "17"
)

var downloadable = map[string]embeddedpostgres.PostgresVersion{
	"15": embeddedpostgres.V15,
	"16": embeddedpostgres.V16,
	"17": embeddedpostgres.V17,
	"18": embeddedpostgres.V18,
}

// cacheDir is where downloads are kept. Root's must lie outside its home, which
// the account that runs the programs cannot enter.
func cacheDir() string {
	if os.Geteuid() == 0 {
		return "/var/cache/processord"
	}
	if dir, err := os.UserCacheDir(); err == nil {
		return filepath.Join(dir, "processord")
	}
	return ""
}

// download returns programs from the cache, fetching them first if need be.
func (s programSource) download(ctx context.Context, major string) (programs, error) {
	version, ok := downloadable[cmp.Or(major, defaultMajor)]
	if !ok {
		return programs{}, fmt.Errorf("the data is from Postgres %s, which cannot be run here; choose another data directory", major)
	}
	dir := filepath.Join(s.cache, "postgres-"+string(version))
	var p programs
	err := s.fetchOnce(ctx, version, dir)
	if err == nil {
		p, err = s.probe(ctx, filepath.Join(dir, "bin"))
	}
	if err != nil {
		wanted := cmp.Or(major, fmt.Sprintf("%d or later", oldestMajor))
		return p, fmt.Errorf("no Postgres %s is installed, and downloading one failed: %w; "+
			`install it ("apt install postgresql", "brew install postgresql@%s") or put its initdb on PATH`,
			wanted, err, cmp.Or(major, defaultMajor))
	}
	return p, nil
}

// fetchOnce makes dir appear whole or not at all. Of several processes that
// want it, one downloads and the others wait.
func (s programSource) fetchOnce(ctx context.Context, version embeddedpostgres.PostgresVersion, dir string) error {
	if s.cache == "" {
		return errors.New("$HOME is not set, so there is nowhere to keep it")
	}
	if err := os.MkdirAll(s.cache, 0o755); err != nil { //nolint:gosec // The account has to reach the programs.
		return err
	}
	lock, err := os.Open(s.cache)
	if err != nil {
		return err
	}
	defer release(lock)
	if err := poll(ctx, func() (bool, error) { return tryLock(lock) }); err != nil {
		return err
	}
	if _, err := os.Stat(dir); err == nil {
		return nil
	}

	s.log.Info("downloading Postgres", "version", version, "to", dir)
	scratch, err := os.MkdirTemp(s.cache, "download-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	unpacked := filepath.Join(scratch, "unpacked")
	if err := s.fetch(ctx, version, scratch, unpacked); err != nil {
		return err
	}
	if err := errors.Join(os.Chmod(s.cache, 0o755), openToAll(unpacked)); err != nil { //nolint:gosec // The account has to reach the programs.
		return err
	}
	return os.Rename(unpacked, dir)
}

// fetch downloads and unpacks. The library does that only as the first step of
// starting a server, which it cannot do as root or tie to this process. So it
// gets a data directory that cannot exist, and failing on that is success.
func (s programSource) fetch(ctx context.Context, version embeddedpostgres.PostgresVersion, scratch, unpacked string) error {
	const nowhere = os.DevNull + "/nowhere"
	library := embeddedpostgres.NewDatabase(embeddedpostgres.DefaultConfig().
		Version(version).BinaryRepositoryURL(s.repository).
		CachePath(scratch).RuntimePath(unpacked).DataPath(nowhere).Port(0).Logger(io.Discard))

	// The library takes no context: a cancelled download is left to run out.
	result := make(chan error, 1)
	go func() { result <- library.Start() }()
	select {
	case <-ctx.Done():
		return ctx.Err()
	case err := <-result:
		if err != nil && strings.Contains(err.Error(), nowhere) {
			return nil
		}
		return err
	}
}

// openToAll undoes the umask, which may have shut out the account.
func openToAll(dir string) error {
	return filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.Type() == fs.ModeSymlink {
			return err
		}
		return os.Chmod(path, 0o755) //nolint:gosec // The programs hold no secret.
	})
}
