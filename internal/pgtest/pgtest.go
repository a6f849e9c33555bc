// Package pgtest gives tests a real Postgres: an empty database each on a
// shared server, private servers to crash and promote, and PgBouncer.
package pgtest

import (
	"fmt"
	"os"
	"testing"
	"time"
)

const (
	// envURL names a server to use instead of starting one. Its role must be
	// allowed to create databases.
	envURL = "PROCESSORD_TEST_DATABASE_URL"
	// envStrict turns tests that would be skipped into failures.
	envStrict = "PROCESSORD_TEST_STRICT"

	// patience bounds every wait. It is generous because it only matters when
	// a test is about to fail.
	patience = 60 * time.Second
)

// Main runs a package's tests, then stops the shared server if they started
// one. Call it from TestMain; the test binary exits with the tests' result.
func Main(m *testing.M) {
	m.Run()
	if err := shared.stop(); err != nil {
		fmt.Fprintln(os.Stderr, "stop the tests' Postgres:", err)
		os.Exit(1)
	}
}

// Eventually polls cond until it holds, and fails the test after a minute.
// what completes the sentence "timed out waiting until".
func Eventually(t testing.TB, what string, cond func() bool) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for pause := 2 * time.Millisecond; !cond(); pause = min(2*pause, 50*time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("timed out waiting until %s", what)
		}
		time.Sleep(pause)
	}
}

// Missing skips a test that needs something this machine lacks. It fails the
// test instead when PROCESSORD_TEST_STRICT is set, so that CI skips nothing.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv(envStrict) != "" {
		t.Fatalf("this test needs %s, and %s forbids skipping it", what, envStrict)
	}
	t.Skipf("this test needs %s", what)
}
