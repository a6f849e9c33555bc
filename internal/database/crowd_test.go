package database

import (
	"context"
	"testing"
)

func TestOnlyADatabaseOnThisMachineHasACrowd(t *testing.T) {
	for host, want := range map[string]bool{"127.0.0.1": true, "::1": true, "localhost": true, "/run/postgresql": true, "db.example.com": false, "192.0.2.1": false} {
		if got := newCrowd(host) != nil; got != want {
			t.Errorf("%s: %t, want %t", host, got, want)
		}
	}
}

func TestWorkThatHangsGivesUpItsPlaceInTheCrowdOnce(t *testing.T) {
	crowd := make(Crowd, 1)
	hung, _ := crowd.Join(t.Context())
	next, err := crowd.Join(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	next()
	crowd <- struct{}{}
	hung()
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := crowd.Join(cancelled); err == nil {
		t.Error("the hung work freed another's place")
	}
}
