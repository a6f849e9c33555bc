package daemon

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/node"
)

func (p Program) newRunCommand() *cobra.Command {
	var f nodeFlags
	cmd := &cobra.Command{
		Use:   "run -c FILE",
		Short: "Run one node",
		Long: `Runs one node. Nodes on one database find each other there, and share the work.
On SIGTERM a node finishes the batches in hand, hands its claims on, and exits.`,
		Example: "  processord run -c processord.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			o, err := f.resolve(cmd)
			if err != nil {
				return err
			}
			if o.Config, err = p.load(f.configPath, config.Options{DatabaseURL: f.databaseURL}); err != nil {
				return err
			}
			return p.run(cmd.Context(), o)
		},
	}
	f.add(cmd)
	_ = cmd.MarkFlagRequired("config")
	return cmd
}

func (p Program) run(ctx context.Context, o node.Options) error {
	n, err := p.newNode(o)
	if err != nil {
		return err
	}
	defer n.Close()
	return n.Run(ctx)
}
