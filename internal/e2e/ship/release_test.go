//go:build e2e && release

package ship

import (
	"crypto/sha256"
	"debug/elf"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/e2e/rig"
	"github.com/processord/processord/internal/pgtest"
)

const module = "github.com/processord/processord"

func TestTheProgramsOfAnArchiveRunTheDemo(t *testing.T) {
	dist, name := t.TempDir(), fmt.Sprintf("processord_v9.8.7_%s_%s", runtime.GOOS, runtime.GOARCH)
	output(t, exec.CommandContext(t.Context(), "make", "-C", root, "dist", "VERSION=v9.8.7", "DIST="+dist, "PLATFORMS="+runtime.GOOS+"/"+runtime.GOARCH))
	archive := name + ".tar.gz"
	if got, want := read(t, dist, "SHA256SUMS"), fmt.Sprintf("%x  %s\n", sha256.Sum256([]byte(read(t, dist, archive))), archive); got != want {
		t.Errorf("SHA256SUMS holds %q, want %q", got, want)
	}
	output(t, exec.CommandContext(t.Context(), "tar", "-xzf", filepath.Join(dist, archive), "-C", dist))
	for _, program := range []string{"processord", "processorctl"} {
		if runtime.GOOS == "linux" && !static(t, filepath.Join(dist, name, program)) {
			t.Errorf("%s needs shared libraries", program)
		}
	}
	runDemo(t, filepath.Join(dist, name), "v9.8.7")
}

func static(t *testing.T, path string) bool {
	t.Helper()
	file, err := elf.Open(path)
	check(t, err)
	defer file.Close()
	return file.Section(".interp") == nil
}

// Git takes the module from this repository, and the dependencies come from the module cache.
func TestTheProgramsOfGoInstallRunTheDemo(t *testing.T) {
	repository, err := rig.Root()
	check(t, err)
	line := func(program string, args ...string) string {
		return strings.TrimSpace(output(t, exec.CommandContext(t.Context(), program, args...)))
	}
	commit, bin := line("git", "rev-parse", "HEAD"), t.TempDir()
	install := exec.CommandContext(t.Context(), "go", "install", "-trimpath", "-modcacherw", module+"/cmd/...@"+commit)
	install.Dir = bin
	install.Env = append(os.Environ(),
		"GOBIN="+bin, "GOMODCACHE="+t.TempDir(), "CGO_ENABLED=0", "GOSUMDB=off", "GONOPROXY="+module,
		"GOPROXY=file://"+filepath.Join(line("go", "env", "GOMODCACHE"), "cache", "download"),
		"GIT_ALLOW_PROTOCOL=file", "GIT_CONFIG_COUNT=1",
		"GIT_CONFIG_KEY_0=url.file://"+repository+".insteadOf", "GIT_CONFIG_VALUE_0=https://"+module,
	)
	output(t, install)
	// A tagged commit has the tag as its version, and any other a version that ends in its hash.
	version, _, _ := strings.Cut(line("git", "tag", "--points-at", "HEAD", "--sort=-version:refname", "v*")+"\n", "\n")
	if version == "" {
		version = commit[:12]
	}
	runDemo(t, bin, version)
}

func runDemo(t *testing.T, bin, version string) {
	t.Helper()
	processord, processorctl := filepath.Join(bin, "processord"), filepath.Join(bin, "processorctl")
	for _, program := range []string{processord, processorctl} {
		if result, err := rig.Run(t.Context(), program, "--version"); err != nil || !strings.Contains(result.Stdout, version) {
			t.Errorf("%s is not of version %s: %v %v", program, version, result, err)
		}
	}
	grpc, http := rig.FreeAddress(), rig.FreeAddress()
	dev := start(t, nil, processord, "dev", "--grpc-addr", grpc, "--http-addr", http)
	defer func() { check(t, dev.stop(time.Minute)) }()
	pgtest.Eventually(t, "the demo is ready", func() bool {
		status, _ := get(t, "http://"+http+"/readyz", "")
		return status == 200
	})
	for _, args := range [][]string{{"wait", "projection"}, {"reset", "projection", "--wait"}, {"status", "--check"}} {
		if result, err := rig.Run(t.Context(), processorctl, append(args, "--addr", grpc)...); err != nil || result.Code != 0 {
			t.Errorf("processorctl %s: %v %v", args, result, err)
		}
	}
	if status, _ := get(t, "http://"+http+"/dashboard/main.js", ""); status != 200 {
		t.Errorf("the dashboard's script answers %d", status)
	}
}
