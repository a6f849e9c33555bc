package embedded

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/embedded/child"
)

const oldestMajor = 15

// installPatterns are where packages put server programs, which is seldom on PATH.
var installPatterns = []string{
	"/usr/lib/postgresql/*/bin",                          // Debian, Ubuntu
	"/usr/pgsql-*/bin",                                   // RHEL, Fedora
	"/usr/libexec/postgresql*",                           // Alpine
	"/usr/local/pgsql/bin",                               // built from source
	"/opt/homebrew/opt/postgresql*/bin",                  // Homebrew on Apple silicon
	"/usr/local/opt/postgresql*/bin",                     // Homebrew on Intel
	"/Applications/Postgres.app/Contents/Versions/*/bin", // Postgres.app
}

var versionText = regexp.MustCompile(`\(PostgreSQL\) (\d+)`)

// programs is a folder with the server programs of one version.
type programs struct {
	dir   string
	major int
}

func (p programs) path(name string) string { return filepath.Join(p.dir, name) }

// programSource is everywhere that programs may come from.
type programSource struct {
	installed  []string // folders, best first
	repository string
	cache      string
	account    child.Account // who has to be able to run them
	log        hclog.Logger
}

// installedDirs lists the folders on PATH that hold initdb, then those of
// packages, newest first.
func installedDirs() []string {
	var dirs []string
	for _, dir := range filepath.SplitList(os.Getenv("PATH")) {
		// A link may stand alone, away from the other programs.
		if initdb, err := filepath.EvalSymlinks(filepath.Join(dir, "initdb")); err == nil && filepath.IsAbs(dir) {
			dirs = append(dirs, filepath.Dir(initdb))
		}
	}
	for _, pattern := range installPatterns {
		matches, _ := filepath.Glob(pattern) // fails only on a malformed pattern
		slices.SortFunc(matches, func(a, b string) int { return cmp.Compare(b, a) })
		dirs = append(dirs, matches...)
	}
	return dirs
}

// find returns programs of the given major version, or for "" of any that is
// new enough.
func (s programSource) find(ctx context.Context, major string) (programs, error) {
	for _, dir := range s.installed {
		p, err := s.probe(ctx, dir)
		if err == nil && p.major >= oldestMajor && (major == "" || major == strconv.Itoa(p.major)) {
			return p, nil
		}
		s.log.Debug("passing over installed Postgres", "dir", dir, "version", p.major, "error", err)
	}
	if err := ctx.Err(); err != nil {
		return programs{}, err
	}
	return s.download(ctx, major)
}

// probe runs the server for its version. That rules out packages with only the
// clients, and programs that the account cannot reach.
func (s programSource) probe(ctx context.Context, dir string) (programs, error) {
	p := programs{dir: dir}
	if _, err := os.Stat(p.path("initdb")); err != nil {
		return p, err
	}
	var output strings.Builder
	cmd := exec.CommandContext(ctx, p.path("postgres"), "--version") //nolint:gosec // The folder is this package's choice.
	cmd.Stdout = &output
	err := s.account.Run(cmd)
	if match := versionText.FindStringSubmatch(output.String()); err == nil && match != nil {
		p.major, err = strconv.Atoi(match[1])
	}
	return p, err
}
