package compat

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/library/apptest"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestEveryStoredDatabaseOpensAndCarriesOn(t *testing.T) {
	t.Parallel()
	if *writeDatabase != "" {
		db := apptest.New(t)
		writeStory(t, db)
		dump(t, db, filepath.Join("testdata", "databases", *writeDatabase+".sql"))
	}
	files, err := filepath.Glob("testdata/databases/*.sql")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no stored database: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			db := apptest.New(t)
			load(db, file)
			// The earlier deadline has passed while no node ran.
			db.Rows(`UPDATE processord.saga_deadlines SET due = now() WHERE due = (SELECT min(due) FROM processord.saga_deadlines)`)
			startStory(t, db, 16)
			expectLettersRetriedInOrder(db)
			expectReplayToRepeatNothing(t, db)
			expectSagasContinued(db)
			if ann, other := deposit(db, "ann", 3), deposit(db, "acc-0", 10); ann != 123 || other != 14 {
				t.Errorf("the balances are %d and %d, want 123 and 14", ann, other)
			}
			db.Expect("SELECT version FROM processord.aggregates ORDER BY 1", "3, 4, 4, 4, 5")
			expectSchemaOfANewDatabase(t, db)
		})
	}
}

// load takes a connection of its own, since a dump changes its session's settings.
func load(db *apptest.Cluster, file string) {
	text, err := os.ReadFile(file)
	db.Must(err)
	ctx := db.Context()
	conn, err := pgx.Connect(ctx, db.URL)
	db.Must(err)
	defer conn.Close(ctx)
	_, err = conn.Exec(ctx, string(text))
	db.Must(err)
}

func expectLettersRetriedInOrder(db *apptest.Cluster) {
	const ledger = "SELECT string_agg(n::text, ' ' ORDER BY arrival) FROM ledger GROUP BY account ORDER BY account"
	db.Await("SELECT event_id FROM processord.dead_letters ORDER BY position", "urn:payment:5, urn:payment:9, urn:payment:13")
	db.Await(ledger, "1, 2 6 10 14, 3 7 11 15, 4 8 12 16")
	db.Expect("SELECT count(*), count(DISTINCT id) FROM processord.events WHERE stream = 'payments'", "16 16")
	db.Rows("DELETE FROM poison")
	_, err := db.Control().RetryDeadLetters(db.Context(), &pb.RetryDeadLettersRequest{Processor: "ledger"})
	db.Must(err)
	db.Await("SELECT count(*) FROM processord.dead_letters", "0")
	db.Expect(ledger, "1 5 9 13, 2 6 10 14, 3 7 11 15, 4 8 12 16")
}

// The replay publishes again, which leaves no trace only while ids are derived as they were.
func expectReplayToRepeatNothing(t *testing.T, db *apptest.Cluster) {
	status, err := db.Control().Status(db.Context(), &pb.StatusRequest{Processor: "report"})
	db.Must(err)
	if p := status.GetProcessors()[0]; len(p.GetSegments()) != 3 || p.GetError() != "" {
		t.Fatalf("want three segments and no error: %v", p)
	}
	db.Expect("SELECT count(*) FROM report", "0")
	for _, name := range []string{"report", "bonus"} {
		_, err := db.Control().Resume(db.Context(), &pb.ResumeRequest{Processor: name})
		db.Must(err)
		db.Wait(name)
	}
	db.Expect("SELECT replay, min(n), max(n), count(*) FROM report GROUP BY 1 ORDER BY 2", "t 1 12 12, f 13 16 4")
	db.Expect("SELECT count(*), count(DISTINCT n) FROM once", "16 16")
	db.Await("SELECT count(*) FROM processord.outbox", "0")
	db.Expect(`SELECT type, count(*), count(DISTINCT payload) FROM processord.events
		WHERE stream = 'notices' AND type <> 'overdue' GROUP BY 1 ORDER BY 1`, "bonus 16 16, left 1 1, named 16 16, unnamed 16 16")
}

func expectSagasContinued(db *apptest.Cluster) {
	const notices = "SELECT type, payload FROM processord.events WHERE type IN ('overdue', 'arrived') ORDER BY position"
	db.Await(notices, `overdue ["parcel-a"]`)
	db.Publish("shipping", shipped{"order-2", "parcel-c", century}, delivered{"parcel-b"})
	db.Wait("deliveries")
	db.Await(notices, `overdue ["parcel-a"], arrived ["parcel-b", "parcel-c"]`)
	db.Expect("SELECT id FROM processord.saga_instances", "urn:uuid:ec7459d0-88bb-8242-94fa-77d75989ec63")
	db.Expect("SELECT count(*) FROM processord.saga_deadlines", "0")
}

func expectSchemaOfANewDatabase(t *testing.T, db *apptest.Cluster) {
	const schema = `
		SELECT replace(part, ', ', ',') FROM (
			SELECT concat_ws(' ', table_name, column_name, data_type, is_nullable, column_default)
			FROM information_schema.columns WHERE table_schema = 'processord'
			UNION SELECT indexdef FROM pg_indexes WHERE schemaname = 'processord'
			UNION SELECT concat_ws(' ', proname, md5(pg_get_functiondef(oid))) FROM pg_proc WHERE pronamespace = 'processord'::regnamespace
		) parts (part)`
	fresh := apptest.New(t)
	startWithHTTP(t, fresh)
	got, want := strings.Split(db.Rows(schema), ", "), strings.Split(fresh.Rows(schema), ", ")
	for _, part := range slices.Concat(got, want) {
		if migrated, isNew := slices.Contains(got, part), slices.Contains(want, part); migrated != isNew {
			t.Errorf("%s: in the migrated database %t, in a new one %t", part, migrated, isNew)
		}
	}
}
