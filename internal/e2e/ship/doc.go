// Package ship tests what is shipped beside the programs, against real processes:
// the dashboard, live queries, the files in deploy/, the manual and the release archives.
package ship
