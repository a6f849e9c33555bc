package handlers_test

import (
	"testing"

	"github.com/processord/processord/internal/handlers"
)

func resetSQL(t *testing.T, text string) *handlers.ResetSQL {
	t.Helper()
	reset, err := handlers.NewResetSQL(text)
	if err != nil {
		t.Fatal(err)
	}
	return reset
}

func TestResetSQLRunsInTheCallersTransaction(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "CREATE TABLE o AS SELECT generate_series(1, 4) AS position")
	reset := resetSQL(t, `
		DELETE FROM o WHERE position >= @from_position;
		CREATE TABLE notes (t text, n bigint);
		INSERT INTO notes VALUES (concat('from ', @from_position), -@from_position)`)
	f.query("BEGIN")
	if err := reset.Run(t.Context(), f.conn, 3); err != nil {
		t.Fatal(err)
	}
	f.expect("SELECT * FROM o, notes", "1|from 3|-3, 2|from 3|-3")
	f.expect("ROLLBACK; SELECT count(*) FROM o", "4")
	expectSQLError(t, resetSQL(t, "SELECT 1; SELECT 1 / (@from_position - 3)").Run(t.Context(), f.conn, 3), "statement 2", "division by zero")
}

func TestResetSQLKnowsWhetherItUsesThePosition(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]bool{
		"":                             false,
		"TRUNCATE o -- @from_position": false,
		"TRUNCATE a; DELETE FROM o WHERE p >= @from_position": true,
	} {
		if got := resetSQL(t, text).UsesFromPosition(); got != want {
			t.Errorf("%q: got %v", text, got)
		}
	}
	_, err := handlers.NewResetSQL("DELETE FROM o WHERE id = @id")
	expectSQLError(t, err, "unknown parameter @id")
	_, err = handlers.NewResetSQL("TRUNCATE o; COMMIT")
	expectSQLError(t, err, "statement 2")
}

func TestResetSQLCheckFindsMistakesAndRunsNothing(t *testing.T) {
	t.Parallel()
	f := newSQLFixture(t, "BEGIN; CREATE TABLE o AS SELECT 1 AS position")
	for text, want := range map[string]string{
		"TRUNCATE TABLE ONLY o, o RESTART IDENTITY CASCADE":      "",
		"DELETE FROM o WHERE position >= @from_position":         "",
		"CREATE TABLE later (n int); INSERT INTO later SELECT 1": "",
		"TRUNCATE o, typo":                          `"typo" does not exist`,
		"TRUNCATE o; DELETE FROM o WHERE typo = 1":  `"typo" does not exist`,
		"CREATE TABLE later (n int); TRUNCAT later": "syntax error",
	} {
		if err := resetSQL(t, text).Check(t.Context(), f.conn.PgConn()); want != "" {
			expectSQLError(t, err, want)
		} else if err != nil {
			t.Errorf("%s: %v", text, err)
		}
	}
	f.expect("SELECT count(*), to_regclass('later') FROM o", "1|NULL")
}
