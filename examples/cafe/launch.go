package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"
)

// cafe says where the services find their files and each other.
type cafe struct {
	dir        string
	env        []string
	grpc, http map[string]string
}

// newCafe writes the configurations into dir, and picks free ports.
func newCafe(dir, addr string) (*cafe, error) {
	c := &cafe{dir: dir, env: append(os.Environ(), "CAFE_ADDR="+addr), grpc: map[string]string{}, http: map[string]string{}}
	for _, s := range services {
		for _, addresses := range []map[string]string{c.grpc, c.http} {
			l, err := net.Listen("tcp", "127.0.0.1:0")
			if err != nil {
				return nil, err
			}
			defer l.Close()
			addresses[s.name] = l.Addr().String()
		}
		c.env = append(c.env, fmt.Sprintf("%s_FEED=http://%s/feeds/%s", strings.ToUpper(s.name), c.http[s.name], s.feed))
		if err := os.WriteFile(filepath.Join(dir, s.name+".yaml"), []byte(s.config), 0o600); err != nil {
			return nil, err
		}
	}
	return c, nil
}

// command returns this program as one service, which stops in order when ctx ends.
func (c *cafe) command(ctx context.Context, name string) *exec.Cmd {
	self, _ := os.Executable()
	cmd := exec.CommandContext(ctx, self, name, "dev", "-c", filepath.Join(c.dir, name+".yaml"), //nolint:gosec // It runs itself.
		"--node-id", name, "--grpc-addr", c.grpc[name], "--http-addr", c.http[name], "--log-level", "error")
	cmd.Env, cmd.Stderr = c.env, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	// Otherwise Ctrl-C would reach it as well, and a second signal ends a node at once.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	return cmd
}

func runAll(ctx context.Context, addr string, pause time.Duration) error {
	dir, err := os.MkdirTemp("", "cafe-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	c, err := newCafe(dir, addr)
	if err != nil {
		return err
	}
	group, ctx := errgroup.WithContext(ctx)
	fmt.Printf("The café opens in a few seconds at http://%s/\n\n", addr)
	for _, s := range services {
		fmt.Printf("  %-10s http://%s/   processorctl status --addr %s\n", s.name, c.http[s.name], c.grpc[s.name])
		group.Go(func() error {
			if err := c.command(ctx, s.name).Run(); err != nil && ctx.Err() == nil {
				return fmt.Errorf("%s: %w", s.name, err)
			}
			return nil
		})
	}
	fmt.Println("\nUntil all four are up, they may complain of each other's feeds. Ctrl-C closes the café.")
	if pause > 0 {
		group.Go(func() error { return admitGuests(ctx, addr, pause) })
	}
	return group.Wait()
}
