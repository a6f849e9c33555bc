package config_test

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/expr"
)

const first = `database:
  url: postgres://db/shop
streams:
  payments:
    atom:
      url: https://payments.example.com/events
processors:
  balances:
    streams: [payments]
    handlers:
      - sql: |
          INSERT INTO notes
          VALUES (@id, 'Zoë 🙂')
`

// options takes variables as a name, its content, and so on.
func options(variables ...string) config.Options {
	return config.Options{OptionalDatabaseURL: true, LookupEnv: func(name string) (string, bool) {
		for i := 0; i < len(variables); i += 2 {
			if variables[i] == name {
				return variables[i+1], true
			}
		}
		return "", false
	}}
}

func parse(t *testing.T, text string, variables ...string) *config.Config {
	t.Helper()
	c, err := config.Parse("c.yaml", []byte(text), options(variables...))
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func equal[T any](t *testing.T, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestWhatIsLeftOutHasItsDefault(t *testing.T) {
	t.Parallel()
	c := parse(t, first)
	equal(t, c.Database, config.Database{URL: "postgres://db/shop", Schema: "processord", MaxConnections: 10})
	equal(t, c.Cluster, config.Cluster{ClaimTimeout: 10 * time.Second, AutoRebalance: true})
	equal(t, *c.Streams["payments"].Atom, config.Atom{
		URL: "https://payments.example.com/events", Poll: time.Second, From: "start", Prefetch: 8, Timeout: 30 * time.Second, MaxPageSize: 64 << 20,
	})
	equal(t, *c.Processors["balances"], config.Processor{
		Name: "balances", Streams: []string{"payments"}, Segments: 8, From: config.Start{At: "start"},
		Sequencing: config.Sequencing{Policy: "per-aggregate"}, BatchSize: 500, Timeout: time.Minute, Concurrency: 8,
		OnError: "retry", Retry: config.Retry{Attempts: 3, Backoff: time.Second, MaxBackoff: 30 * time.Second}, MaxDeadLetters: 10000,
		Handlers: []config.Handler{{SQL: "INSERT INTO notes\nVALUES (@id, 'Zoë 🙂')\n", Replay: true, Line: 11}},
	})
}

func TestEveryKeyReachesItsField(t *testing.T) {
	t.Parallel()
	c, err := config.Load("testdata/complete.yaml", options())
	if err != nil {
		t.Fatal(err)
	}
	jq := expr.MustCompile
	equal(t, c.Database, config.Database{URL: "host=db user=app", Schema: "shop", MaxConnections: 4, Pooler: true})
	equal(t, c.Cluster, config.Cluster{ClaimTimeout: 90 * time.Second})
	equal(t, *c.Streams["payments"].Atom, config.Atom{
		URL: "https://example.com/feed", Poll: 250 * time.Millisecond, From: "end", Dialect: "ict4h", Older: "next",
		Order: "oldest-first", Identity: "id+updated", Fetch: jq(".payload"), NoNotify: true,
		RewriteLinks: map[string]string{"http://inner/": "https://example.com/"}, AllowOrigins: []string{"https://cdn.example.com"},
		Headers: map[string]string{"X-Tenant": "007"},
		Auth:    config.Auth{OAuth2: &config.OAuth2{TokenURL: "https://example.com/token", ClientID: "a", ClientSecret: "b", Scopes: []string{"read"}}},
		TLS:     config.TLS{CA: "/etc/ca.pem", Cert: filepath.Join("testdata", "cert.pem"), Key: filepath.Join("testdata", "key.pem")},
		Timeout: 5 * time.Second, MaxPageSize: 1536,
	})
	equal(t, c.Streams["payments"].Casts, []config.Cast{{From: "v1", To: "v2", Payload: jq(".")}, {From: "v2", To: "v3", AskProducer: true}})
	equal(t, *c.Streams["orders"], config.Stream{
		Name: "orders", Type: jq(".payload.kind"), Aggregate: jq(".payload.id"), Retention: 30 * 24 * time.Hour,
		Serve: &config.Serve{PageSize: 10, AuthToken: "t"}, AMQP: &config.AMQPSource{URL: "amqp://broker", Queue: "orders"},
	})
	equal(t, *c.Processors["all"], config.Processor{
		Name: "all", Streams: []string{"payments", "orders"}, Segments: 3, BatchSize: 10000, Timeout: 2 * time.Minute, Concurrency: 2,
		From:       config.Start{At: "time", Time: time.Date(2026, 1, 8, 9, 15, 0, 0, time.UTC)},
		Sequencing: config.Sequencing{Policy: "key", Key: jq(".id"), Stated: true}, OnError: "dead-letter", MaxDeadLetters: 7,
		Retry: config.Retry{Attempts: 5, Backoff: time.Minute, MaxBackoff: time.Minute}, Setup: "SELECT 1", OnReset: "SELECT @from_position",
		Handlers: []config.Handler{
			{Name: "n", Types: []string{"v*"}, When: jq(".replay"), SQL: "SELECT @n", Params: map[string]*expr.Expr{"n": jq("1")}, Line: 50},
			{Publish: &config.Publish{Stream: "out", Type: jq(`"t"`), Aggregate: jq("null"), Payload: jq("{id}")}, Line: 51},
			{Webhook: &config.Webhook{URL: "https://example.com", Headers: map[string]string{"A": "b"}, Body: jq(".id"), Secret: "s"}, Line: 52},
			{AMQP: &config.AMQPTarget{URL: "amqps://broker", Exchange: "x", RoutingKey: jq(".type")}, Replay: true, Line: 53},
		},
	})
	equal(t, *c.Queries["total"], config.Query{Name: "total", SQL: "SELECT @x", Processor: "all", Public: true})
}

func TestAFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	encode := func(e encoding.Encoding) string {
		text, err := e.NewEncoder().String(strings.ReplaceAll(first, "\n", "\r\n"))
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	want := parse(t, first)
	for name, text := range map[string]string{
		"CRLF":               encode(unicode.UTF8),
		"CR":                 strings.ReplaceAll(first, "\n", "\r"),
		"UTF-8 with a mark":  encode(unicode.UTF8BOM),
		"UTF-16LE":           encode(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)),
		"UTF-16BE":           encode(unicode.UTF16(unicode.BigEndian, unicode.UseBOM)),
		"UTF-16 and no mark": encode(unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)),
		"UTF-32":             encode(utf32.UTF32(utf32.LittleEndian, utf32.UseBOM)),
		"Ctrl-Z":             first + "\x1a",
		"an empty document":  first + "---\n",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			got := parse(t, text)
			equal(t, got.Database, want.Database)
			equal(t, got.Processors, want.Processors)
		})
	}
}

func TestNumbersAndTimesAreReadAsProgramsPrintThem(t *testing.T) {
	t.Parallel()
	for _, from := range []string{"2026-01-08t09:15:00z", "2026-01-08T10:15:00+0100", "2026-01-08 10:15:00.000+01"} {
		p := parse(t, first+"    batch_size: 2000.0\n    from: "+from).Processors["balances"]
		equal(t, p.BatchSize, 2000)
		equal(t, p.From.Time, time.Date(2026, 1, 8, 9, 15, 0, 0, time.UTC))
	}
	_, err := config.Parse("c.yaml", []byte(first+"    batch_size: 2.000"), options())
	expectMistakes(t, err, ":14: … a whole number")
}

func TestJSONIsAConfigurationToo(t *testing.T) {
	t.Parallel()
	c := parse(t, "{\n\t"+`"streams": {"s": {"atom": {"url": "http:\/\/a\/", "auth": {"basic": {"password": "\ud83d\ude42\\/\t${A}"}}}}}}`, "A", "a")
	equal(t, c.Streams["s"].Atom.URL, "http://a/")
	equal(t, c.Streams["s"].Atom.Auth.Basic.Password, "🙂\\/\ta")
}

func TestAnchorsAndMergesShareSettings(t *testing.T) {
	t.Parallel()
	c := parse(t, `
x-base: &base {streams: [s], segments: 2, batch_size: 9, handlers: [{sql: SELECT 1}]}
x-loop: &loop {<<: *loop, segments: 4}
streams: {s: }
processors:
  a: *base
  b: {segments: 3, <<: *base, batch_size: null}
  c: {<<: [*loop, *base]}`)
	for name, want := range map[string][2]int{"a": {2, 9}, "b": {3, 500}, "c": {4, 9}} {
		equal(t, [2]int{c.Processors[name].Segments, c.Processors[name].BatchSize}, want)
	}
}

func TestVariablesAreTextAndNoOtherDollarIsSpecial(t *testing.T) {
	t.Parallel()
	const password = "a: b, #c} ${N} $1\n"
	c := parse(t, `
# ${UNSET}
streams:
  s:
    atom: {url: ${URL}/feed, prefetch: ${N}, auth: {basic: {username: u, password: ${PASSWORD}}}}
processors:
  p: {streams: s, handlers: [{sql: "SELECT $$a$$, '$N', '${1}', '$${N}$'"}]}`, "URL", "http://a", "N", "3\n", "PASSWORD", password, "1", "x")
	atom := c.Streams["s"].Atom
	equal(t, []any{atom.URL, atom.Prefetch, atom.Auth.Basic.Password}, []any{"http://a/feed", 3, password})
	equal(t, c.Processors["p"].Handlers[0].SQL, "SELECT $$a$$, '$N', '${1}', '$3\n$'")
}

func TestTheProgramMaySupplyTheDatabase(t *testing.T) {
	t.Parallel()
	text := []byte("database: {url: ${UNSET}}\nstreams: {s: }")
	for _, o := range []config.Options{{DatabaseURL: "postgres://flag"}, {NoDatabaseURL: true}} {
		o.LookupEnv = options().LookupEnv
		c, err := config.Parse("c.yaml", text, o)
		if err != nil {
			t.Fatal(err)
		}
		equal(t, c.Database.URL, o.DatabaseURL)
	}
	_, err := config.Parse("c.yaml", []byte("streams: {s: }"), config.Options{})
	expectMistakes(t, err, "c.yaml:1: database.url: is missing")
}

func TestLoadNamesAFileThatItCannotUse(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	dump := filepath.Join(dir, "dump.sql")
	if err := os.WriteFile(dump, make([]byte, 17<<20), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{dump: "larger than 16 MiB", dir: "is a directory", dump + "x": "no such file"} {
		if _, err := config.Load(path, options()); err == nil || !strings.Contains(err.Error(), path) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
