package logtest

import (
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog"
)

// Peer returns the same log as another node has it, with connections of its own.
func (f *Fixture) Peer() *Fixture {
	f.t.Helper()
	settings := config.New().Database
	settings.URL = f.URL
	db, err := database.Open(database.Options{Database: settings})
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(db.Close)
	return &Fixture{URL: f.URL, DB: db, Log: eventlog.New(db), t: f.t}
}
