package processor

import (
	"context"
	"testing"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func TestSettingsThatASetupChangesEndWithIt(t *testing.T) {
	t.Parallel()
	// It begins as the output of pg_dump does.
	def := &Definition{Config: &config.Processor{Setup: `
		SET lock_timeout = 0;
		SELECT pg_catalog.set_config('search_path', '', false);
		SET ROLE pg_database_owner;
		CREATE TABLE public.balances ()`}}
	logtest.New(t).Do(func(ctx context.Context, c *database.Conn) error {
		if _, err := c.Exec(ctx, "SET lock_timeout = '1h'; SET work_mem = '5MB'; BEGIN"); err != nil {
			return err
		}
		if err := def.RunSetup(ctx, c.Pgx().PgConn()); err != nil {
			return err
		}
		if _, err := c.Exec(ctx, "COMMIT"); err != nil {
			return err
		}
		var got string
		err := c.QueryRow(ctx, `
			SELECT concat_ws(' ', current_setting('lock_timeout'), current_setting('work_mem'), current_setting('role'), to_regclass('balances'))`).Scan(&got)
		if want := "1h 5MB none balances"; got != want {
			t.Errorf("after the setup the connection has %q, want %q", got, want)
		}
		return err
	})
}
