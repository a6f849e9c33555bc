package embedded

import (
	"archive/zip"
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/hashicorp/go-hclog"
	"golang.org/x/sync/errgroup"
)

// installed returns a folder whose server does nothing but name its version.
func installed(t *testing.T, version string, names ...string) string {
	t.Helper()
	dir := t.TempDir()
	for _, name := range names {
		must(t, os.WriteFile(filepath.Join(dir, name), []byte("#!/bin/sh\necho '"+name+" (PostgreSQL) "+version+"'\n"), 0o700))
	}
	return dir
}

// Not parallel: a file cannot be run while a child that another test is starting
// still has it open for writing.
func TestInstalledProgramsMustBeWholeNewEnoughAndOfTheDatasVersion(t *testing.T) {
	source := programSource{log: hclog.NewNullLogger(), installed: []string{
		installed(t, "14.9", "initdb", "postgres"),
		installed(t, "19.0", "postgres"),
		installed(t, "18beta1", "initdb", "postgres"),
		installed(t, "16.4 (Debian 16.4-1)", "initdb", "postgres"),
	}}
	for major, want := range map[string]string{"": source.installed[2], "16": source.installed[3]} {
		if got, err := source.find(t.Context(), major); err != nil || got.dir != want {
			t.Errorf("for version %q: got %s (%v), want %s", major, got.dir, err, want)
		}
	}
}

// jar returns what the repository serves. The archive in it holds bin/initdb and
// bin/postgres, two scripts like those of installed, for version 17.0.
func jar(t *testing.T) []byte {
	t.Helper()
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	must(t, w.AddFS(os.DirFS("testdata")))
	must(t, w.Close())
	return packed.Bytes()
}

// Not parallel, for the same reason.
func TestProgramsAreDownloadedOnceHoweverManyWantThem(t *testing.T) {
	var downloads atomic.Int32
	packed := jar(t)
	repository := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !strings.HasSuffix(r.URL.Path, ".jar") {
			http.NotFound(w, r)
			return
		}
		downloads.Add(1)
		_, _ = w.Write(packed)
	}))
	defer repository.Close()
	source := programSource{log: hclog.NewNullLogger(), repository: repository.URL, cache: t.TempDir()}

	var starts errgroup.Group
	var found [3]programs
	for i := range found {
		starts.Go(func() (err error) {
			found[i], err = source.find(t.Context(), "")
			return err
		})
	}
	must(t, starts.Wait())
	if downloads.Load() != 1 || found[0].major != 17 || found[0] != found[2] {
		t.Errorf("%d downloads gave %+v", downloads.Load(), found)
	}
	if info, err := os.Stat(found[0].path("postgres")); err != nil || info.Mode().Perm() != 0o755 {
		t.Errorf("another account cannot run the server: %v (%v)", info, err)
	}
}

func TestFailedDownloadSaysWhatToInstallAndKeepsNothing(t *testing.T) {
	t.Parallel()
	repository := httptest.NewServer(http.NotFoundHandler())
	defer repository.Close()
	source := programSource{log: hclog.NewNullLogger(), repository: repository.URL, cache: t.TempDir()}

	_, err := source.find(t.Context(), "")
	wantError(t, err, "no Postgres 15 or later is installed", "apt install postgresql")
	if kept, err := os.ReadDir(source.cache); err != nil || len(kept) > 0 {
		t.Errorf("the cache holds %v (%v)", kept, err)
	}
}
