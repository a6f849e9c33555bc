// Command processorctl reports on and commands a processord cluster, through
// the control API of any of its nodes.
package main

import (
	"github.com/spf13/cobra"

	"github.com/processord/processord/internal/cli"
)

func main() { cli.Main(newRoot()) }

func newRoot() *cobra.Command {
	root := cli.NewRoot("processorctl", "Watch and operate a processord cluster")
	o := newOptions(root)
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Processors", statusCommand(o), waitCommand(o), resetCommand(o), pauseCommand(o), resumeCommand(o), dlqCommand(o))
	group("Segments and nodes", scaleCommand(o), splitCommand(o), mergeCommand(o),
		rebalanceCommand(o), moveCommand(o), releaseCommand(o), drainCommand(o), undrainCommand(o))
	group("Streams", eventsCommand(o), publishCommand(o), resyncCommand(o))
	root.AddCommand(removeCommand(o))
	return root
}
