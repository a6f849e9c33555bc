// Processord handles the events of Atom feeds in parallel, in order per key,
// exactly once into Postgres. Run "processord --help" for its commands.
package main

import (
	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/daemon"
)

func main() { cli.Main(daemon.Program{}.Command()) }
