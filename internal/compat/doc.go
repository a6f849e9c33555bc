// Package compat owns the tests of what a release promises to keep: the names that scripts
// use, the values that are stored, and the databases that earlier releases have written.
// Its testdata also holds the baselines of the Go and control APIs.
package compat
