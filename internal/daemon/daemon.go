// Package daemon owns the commands of processord, a file for each. They live here
// so that a program with handlers of its own gets the same ones.
package daemon

import (
	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/node"
)

// Program is what a daemon adds to the configuration file. The zero Program adds nothing.
type Program struct {
	// Configure, if set, adds to a configuration that has been read, before it is validated.
	Configure func(*config.Config) error
	// Attach, if set, adds to a node before it runs.
	Attach func(*node.Node) error
}

// Command returns the root command.
func (p Program) Command() *cobra.Command {
	root := cli.NewRoot("processord", "Handle the events of Atom feeds in parallel, in order per key, exactly once into Postgres")
	root.AddCommand(p.newRunCommand(), p.newDevCommand(), p.newCheckCommand(), newInspectCommand())
	return root
}

func (p Program) load(path string, o config.Options) (*config.Config, error) {
	if p.Configure == nil {
		return config.Load(path, o)
	}
	o.HandlersInCode = true
	cfg, err := config.Load(path, o)
	if err == nil {
		err = p.Configure(cfg)
	}
	if err != nil {
		return nil, err
	}
	return cfg, cfg.Validate()
}

// newNode returns a node that the caller must Close.
func (p Program) newNode(o node.Options) (*node.Node, error) {
	o.Version = cli.Version()
	n, err := node.New(o)
	if err != nil || p.Attach == nil {
		return n, err
	}
	if err := p.Attach(n); err != nil {
		n.Close()
		return nil, err
	}
	return n, nil
}
