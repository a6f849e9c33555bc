// Package e2e holds the tests that run processord and processorctl as real processes,
// against real servers, and break things while they work.
package e2e
