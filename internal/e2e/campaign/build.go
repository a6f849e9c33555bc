package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const module = "github.com/processord/processord"

// bug is a mechanism taken out of the product while it is compiled. The checkout stays as it is.
type bug struct {
	name string
	// anchor must stand exactly once in the Go files of dir.
	dir, anchor, replacement string
	exposedBy                []string
	breaks                   guarantee
}

var bugs = []bug{
	{
		name: "no fence", dir: "internal/processor",
		anchor: "w.writer.Lock(p, l.fence(tasks), w.def.Config.Timeout)", replacement: "",
		exposedBy: []string{"lost-commit"}, breaks: handledInOrder,
	},
	{
		name: "token in its own transaction", dir: "internal/processor",
		anchor: "l.write(p, tasks)", replacement: "_ = p.Commit(ctx); l.write(p, tasks)",
		exposedBy: []string{"lost-commit"}, breaks: handledInOrder,
	},
	{
		name: "a dead letter lets its key pass", dir: "internal/processor",
		anchor: "if w.parked[t.hash] &&", replacement: "if false &&",
		exposedBy: []string{"poison"}, breaks: handledInOrder,
	},
}

// build compiles the daemon into dir, so that the checkout may change while a run goes on.
func build(ctx context.Context, dir string, b *bug) (string, error) {
	program := filepath.Join(dir, "processord")
	args := []string{"build", "-buildvcs=false", "-o", program}
	if b != nil {
		root, err := goTool(ctx, "list", "-m", "-f", "{{.Dir}}", module)
		if err != nil {
			return "", err
		}
		overlay, err := b.overlay(root, dir)
		if err != nil {
			return "", err
		}
		args = append(args, "-overlay", overlay)
	}
	_, err := goTool(ctx, append(args, module+"/cmd/processord")...)
	return program, err
}

func goTool(ctx context.Context, args ...string) (string, error) {
	cmd := exec.CommandContext(ctx, "go", args...) //nolint:gosec // The arguments are this program's own.
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("go %s: %w", args[0], err)
	}
	return strings.TrimSpace(string(out)), nil
}

// overlay writes the changed source into dir, and returns the file for go build -overlay.
func (b *bug) overlay(root, dir string) (string, error) {
	original, source, err := b.locate(root)
	if err != nil {
		return "", err
	}
	planted, overlay := filepath.Join(dir, "planted.go"), filepath.Join(dir, "overlay.json")
	if err := os.WriteFile(planted, []byte(strings.Replace(source, b.anchor, b.replacement, 1)), 0o600); err != nil {
		return "", err
	}
	text, err := json.Marshal(map[string]map[string]string{"Replace": {original: planted}})
	if err != nil {
		return "", err
	}
	return overlay, os.WriteFile(overlay, text, 0o600)
}

func (b *bug) locate(root string) (path, source string, err error) {
	entries, err := os.ReadDir(filepath.Join(root, b.dir))
	if err != nil {
		return "", "", err
	}
	places := 0
	for _, entry := range entries {
		if !strings.HasSuffix(entry.Name(), ".go") || strings.HasSuffix(entry.Name(), "_test.go") {
			continue
		}
		file := filepath.Join(root, b.dir, entry.Name())
		text, err := os.ReadFile(file)
		if err != nil {
			return "", "", err
		}
		if n := strings.Count(string(text), b.anchor); n > 0 {
			path, source, places = file, string(text), places+n
		}
	}
	if places != 1 {
		return "", "", fmt.Errorf("%q stands %d times in %s instead of once; bring the list of bugs in step with the code", b.anchor, places, b.dir)
	}
	return path, source, nil
}
