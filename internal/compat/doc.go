// Package compat owns the tests of what a release promises to keep: the Go API, the names
// that scripts use, the values that are stored, and the databases that earlier releases
// have written. Its testdata also holds the baseline of the control API.
package compat
