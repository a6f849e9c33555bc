package embedded

import (
	"os/exec"
	"path/filepath"
)

// Installed returns the path of one of Postgres's programs, such as pgbench. It looks
// beside the installed server programs, then on PATH, and downloads nothing.
func Installed(name string) (string, error) {
	for _, dir := range installedDirs() {
		if path, err := exec.LookPath(filepath.Join(dir, name)); err == nil {
			return path, nil
		}
	}
	return exec.LookPath(name)
}
