// Processord handles the events of Atom feeds in parallel, in order per key,
// exactly once into Postgres. Run "processord --help" for its commands.
package main

import "github.com/processord/processord"

func main() { processord.New().Main() }
