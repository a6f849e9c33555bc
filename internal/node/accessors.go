package node

import (
	"github.com/hashicorp/go-hclog"

	"github.com/processord/processord/internal/config"
)

// Config returns the configuration that the node was built from.
func (n *Node) Config() *config.Config { return n.options.Config }

// Logger returns the node's logger.
func (n *Node) Logger() hclog.Logger { return n.logger }
