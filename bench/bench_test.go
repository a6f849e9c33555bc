//go:build e2e

package main

import (
	"io"
	"log"
	"math"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/e2e/rig/rigtest"
	"github.com/processord/processord/internal/pgtest"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func needPrograms(t *testing.T) {
	t.Helper()
	if _, err := findPgbench(""); err != nil {
		pgtest.Missing(t, "pgbench")
	}
	rigtest.Programs(t)
}

func invoke(t *testing.T, args ...string) (code int, stdout, stderr string) {
	var out, progress strings.Builder
	code = run(t.Context(), args, &out, &progress)
	return code, out.String(), progress.String()
}

func TestEveryRowFillsItsTableAndLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	needPrograms(t)
	const figure, target = `[0-9][0-9,.]*`, ` \| not judged`
	// In these patterns, # stands for a figure.
	want := map[string][]string{
		"replay":     {`Replay, one .* \| 200 \| # \| # \| # \| # of the floor \| 0.85 of the floor` + target},
		"batch":      {`Replay with .* \| 200 \| # \| # \| # \| # of the floor \| 1.6 of the floor` + target},
		"cold":       {`Cold start .* \| 200 \| # \| # \| # \| # of the floor, .* \| 0.33 of the floor, within 100 MiB` + target},
		"distant":    {`Catch-up .* \| 8 \| # \| # \| # \| # times .* \| 5 times` + target},
		"tenfold":    {`Ten times .* \| 1,000 \| # \| # \| # \| # times .* \| at most 13 times, within 120 MiB` + target},
		"latency":    {`.* \| 1 \| # \| # \| # \| median # ms, p95 # ms \| median 6 ms, p95 25 ms` + target},
		"nodes":      {`1 \| 3 \| # \| 1.00`, `2 \| 3 \| # \| #`, `4 \| 3 \| # \| #`},
		"segments":   {`1 \| 100 \| # \| #`, `4 .*`, `16 .*`, `64 .*`, `256 \| 100 \| # \| #`},
		"processors": {`50 \| 5 \| # \| # \| .*`},
		"payloads":   {`Cold start \| 1 \| # \| # \| .*`, `Replay \| 1 \| # \| # \| .*`},
		"storage":    {`100 \| 1[0-9][0-9] \| # \| # \| # \| #`},
		"publish":    {`Plain .* \| 8 \| # \| 1`, `.publish\(\). \| 8 \| # \| #`},
		"takeover":   {`.kill -9. \| #`, `.SIGTERM. \| #`},
	}
	for _, r := range rows {
		t.Run(r.name, func(t *testing.T) {
			t.Parallel()
			url := pgtest.URL(t)
			code, stdout, stderr := invoke(t, "-rows", r.name, "-scale", "0.001", "-repeats", "1", "-database-url", url)
			if code != 0 {
				t.Fatalf("exit code %d\n%s", code, stderr)
			}
			pattern := `^## Measurements\n\n- Command: .go run ./bench -rows ` + r.name + ` -scale 0.001 -repeats 1.\n` +
				`- Machine: .+\n- Postgres: .+fsync .+\n- Programs: processord .+pgbench .+\n\n.+\n\n### .+\n\n.+\n\n\| .+ \|\n\|(---\|)+\n` +
				`\| ` + strings.ReplaceAll(strings.Join(want[r.name], ` \|\n\| `), "#", figure) + ` \|\n$`
			if !regexp.MustCompile(pattern).MatchString(stdout) {
				t.Errorf("want the lines %q, got\n%s", want[r.name], stdout)
			}
			for text := range strings.Lines(stdout) {
				if bars := strings.Count(text, "|"); bars != 0 && bars != len(r.section.columns)+1 {
					t.Errorf("the table has %d columns, unlike its line %q", len(r.section.columns), text)
				}
			}
			wantNoSchemas(t, url)
		})
	}
}

func wantNoSchemas(t *testing.T, url string) {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	rigtest.Must(t, err)
	defer conn.Close(t.Context())
	var left []string
	rigtest.Must(t, conn.QueryRow(t.Context(),
		"SELECT array_agg(nspname) FROM pg_namespace WHERE nspname !~ '^(pg_|public$|information_schema$)'").Scan(&left))
	if len(left) > 0 {
		t.Errorf("the schemas %v are left", left)
	}
}

func TestWrongTotalsFailAMeasurement(t *testing.T) {
	t.Parallel()
	needPrograms(t)
	ctx := rigtest.Context(t)
	l, err := newLab(ctx, options{databaseURL: pgtest.URL(t)}, log.New(io.Discard, "", 0))
	rigtest.Must(t, err)
	defer func() { rigtest.Must(t, l.close(ctx)) }()

	p := projection("balances")
	p.Handlers = []handler{{SQL: upsert(p.name, "VALUES (@aggregate, @payload.amount::int + @replay::bool::int, 1)")}}
	n, _, err := l.fromCold(ctx, reading(l.newFeed(shape{events: 25, accounts: 4, pageSize: 10}), p))
	rigtest.Must(t, err)
	if _, err := l.replay(ctx, n); err == nil || !strings.Contains(err.Error(), "table balances has 25 events that add up to") {
		t.Errorf("a replay that adds too much gave %v", err)
	}
}

func TestBadUseSaysWhatToDoAndMeasuresNothing(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		args []string
		code int
		want string
	}{
		{[]string{"-help"}, 0, "takeover after"},
		{[]string{"-rows", "replay,nope"}, 2, `no row is named "nope"; choose from all, targets, replay`},
		{[]string{"-scale", "0"}, 2, "-scale must be above 0"},
		{[]string{"-scale", "NaN"}, 2, "-scale must be above 0"},
		{[]string{"-repeats", "0"}, 2, "-repeats must be at least 1"},
		{[]string{"replay"}, 2, "chosen with -rows"},
		{[]string{"-pgbench", filepath.Join(t.TempDir(), "none")}, 1, "give its path with -pgbench"},
	} {
		if code, stdout, stderr := invoke(t, c.args...); code != c.code || stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("%v: exit code %d\n%s%s", c.args, code, stdout, stderr)
		}
	}
}

func TestTargetIsMetOnlyAtFullScaleWithAllItsPartsMeasured(t *testing.T) {
	t.Parallel()
	full := options{scale: 1}
	for i, c := range []struct{ got, want string }{
		{full.verdict(0, 3), "yes"},
		{full.verdict(3, -0.001), "**no**"},
		{full.verdict(-1, math.NaN()), "**no**"},
		{full.verdict(1, math.NaN()), "not judged"},
		{options{scale: 0.5}.verdict(1), "not judged"},
	} {
		if c.got != c.want {
			t.Errorf("case %d: got %s, want %s", i+1, c.got, c.want)
		}
	}
}

func TestFiguresAreMediansOfRatiosWithinEachRepeat(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ got, want string }{
		{spread(series{10, 90, 20}.over(series{20, 100, 10}), "%.2f"), "0.90 (0.50 to 2.00)"},
		{spread(series{4, 1, 2, 3}, "%.1f"), "2.5 (1.0 to 4.0)"},
		{spread(series{7}, "%.0f"), "7"},
		{whole(series{100, 0}.quantile(0.95)), "95"},
		{whole(999_999.6), "1,000,000"},
	} {
		if c.got != c.want {
			t.Errorf("got %s, want %s", c.got, c.want)
		}
	}
}
