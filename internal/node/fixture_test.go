package node_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/node"
	"github.com/processord/processord/internal/pgtest"
	pb "github.com/processord/processord/proto/processord/v1"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const (
	record = `{sql: "INSERT INTO seen (seq, account, replay) VALUES (@payload.seq, @payload.account, @replay)"}`
	// once sits out replays.
	once = `{sql: "INSERT INTO once VALUES (@payload.seq)", replay: false}`
	// poisoned fails on the events whose numbers are in the table poison.
	poisoned = `{sql: "SELECT refuse(@payload.seq)"}`
	tables   = `
		CREATE TABLE seen (n bigserial, seq int, account text, replay boolean);
		CREATE TABLE once (seq int);
		CREATE TABLE poison (seq int);
		CREATE FUNCTION refuse(n int) RETURNS void LANGUAGE plpgsql AS
			$$ BEGIN IF n IN (SELECT seq FROM poison) THEN RAISE 'poison %', n; END IF; END $$`
)

// file is a configuration with the stream payments and the processor p. Its values are YAML.
type file struct {
	// stream and p replace or add keys, and top adds sections.
	stream, p keys
	streams   string
	top       string
}

type keys map[string]string

func (k keys) over(defaults keys) string {
	var pairs []string
	for key, value := range defaults {
		if _, replaced := k[key]; !replaced {
			pairs = append(pairs, key+": "+value)
		}
	}
	for key, value := range k {
		if value != "" {
			pairs = append(pairs, key+": "+value)
		}
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}

func handlers(all ...string) string { return "[" + strings.Join(all, ", ") + "]" }

func (f file) String() string {
	return fmt.Sprintf("streams: {payments: %s, %s}\nprocessors: {p: %s}\n%s", f.stream.over(keys{"aggregate": ".payload.account"}), f.streams,
		f.p.over(keys{
			"streams": "[payments]", "segments": "4", "on_reset": "TRUNCATE seen", "handlers": handlers(poisoned, record, once),
			"retry": "{attempts: 2, backoff: 5ms, max_backoff: 50ms}",
		}), f.top)
}

// world is a database with nodes that run in the test's process. Commands go to the oldest that is running.
type world struct {
	*testing.T
	pb.ControlServiceClient
	ctx     context.Context
	url     string
	pool    *pgxpool.Pool
	members []*member

	mu        sync.Mutex
	published int
}

type member struct {
	client pb.ControlServiceClient
	stop   func()
}

func newWorld(t *testing.T) *world {
	t.Parallel()
	w := &world{T: t, ctx: t.Context(), url: pgtest.URL(t)}
	settings, err := pgxpool.ParseConfig(w.url)
	w.must(err)
	settings.MaxConns = 2
	w.pool, err = pgxpool.NewWithConfig(w.ctx, settings)
	w.must(err)
	t.Cleanup(w.pool.Close)
	w.exec(tables)
	return w
}

func (w *world) must(err error) {
	w.Helper()
	if err != nil {
		w.Fatal(err)
	}
}

// ok takes a call's results, and fails the test on its error.
func (w *world) ok(_ fmt.Stringer, err error) {
	w.Helper()
	w.must(err)
}

// refused returns a check that a call failed with the code, and with the words in its message.
func (w *world) refused(code codes.Code, words ...string) func(fmt.Stringer, error) {
	return func(_ fmt.Stringer, err error) {
		w.Helper()
		if status.Code(err) != code || slices.ContainsFunc(words, func(s string) bool { return !strings.Contains(err.Error(), s) }) {
			w.Fatalf("got %v, want %s with %q", err, code, words)
		}
	}
}

func (w *world) start(id string, yaml fmt.Stringer, changes ...func(*node.Options)) *member {
	w.Helper()
	cfg, err := config.Parse("test", []byte(yaml.String()), config.Options{DatabaseURL: w.url})
	w.must(err)
	cfg.Database.MaxConnections = 5
	o := node.Options{Config: cfg, ID: id, GRPCAddr: "127.0.0.1:0", Logger: hclog.New(&hclog.LoggerOptions{Name: id, Output: w.Output()})}
	for _, change := range changes {
		change(&o)
	}
	n, err := node.New(o)
	w.must(err)
	w.must(n.Listen())
	address, _ := n.Addresses()
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()))
	w.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- n.Run(ctx) }()
	m := &member{client: pb.NewControlServiceClient(conn)}
	m.stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			w.Errorf("node %s: %v", id, err)
		}
		_ = conn.Close()
		n.Close()
		if w.members = slices.DeleteFunc(w.members, func(other *member) bool { return other == m }); len(w.members) > 0 {
			w.ControlServiceClient = w.members[0].client
		}
	})
	w.Cleanup(m.stop)
	w.members = append(w.members, m)
	w.ControlServiceClient = w.members[0].client
	w.eventually("node "+id+" is ready", func() bool { return n.Ready() == nil })
	return m
}

func (w *world) eventually(what string, cond func() bool) {
	w.Helper()
	pgtest.Eventually(w.T, what, cond)
}

func (w *world) exec(sql string, args ...any) {
	w.Helper()
	_, err := w.pool.Exec(w.ctx, sql, args...)
	w.must(err)
}

func (w *world) numbers(sql string) []int {
	w.Helper()
	rows, _ := w.pool.Query(w.ctx, sql)
	numbers, err := pgx.CollectRows(rows, pgx.RowTo[int])
	w.must(err)
	return numbers
}

// publish adds count events over ten accounts. Their seq goes on from the last, starting at 1.
func (w *world) publish(count int) {
	w.Helper()
	w.must(w.publishTo("payments", count))
}

func (w *world) publishTo(stream string, count int) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	_, err := w.pool.Exec(w.ctx, `
		SELECT processord.publish($1, 'paid', NULL, jsonb_build_object('seq', n, 'account', 'acc-' || n % 10))
		FROM generate_series($2::int + 1, $2 + $3) n`, stream, w.published, count)
	w.published += count
	return err
}

// underLoad keeps publishing while fn runs.
func (w *world) underLoad(fn func()) {
	w.Helper()
	done := make(chan struct{})
	var publisher sync.WaitGroup
	defer publisher.Wait()
	defer close(done)
	publisher.Go(func() {
		for {
			if err := w.publishTo("payments", 5); err != nil {
				w.Error(err)
				return
			}
			select {
			case <-done:
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
	})
	fn()
}

func (w *world) wait() {
	w.Helper()
	w.ok(w.Wait(w.ctx, &pb.WaitRequest{Processor: "p"}))
}

func (w *world) reset(to string) {
	w.Helper()
	w.ok(w.Reset(w.ctx, &pb.ResetRequest{Processor: "p", To: to}))
}

func (w *world) scale(segments int32) {
	w.Helper()
	w.ok(w.Scale(w.ctx, &pb.ScaleRequest{Processor: "p", Segments: segments}))
}

func (w *world) processor() *pb.Processor {
	w.Helper()
	reply, err := w.Status(w.ctx, &pb.StatusRequest{Processor: "p"})
	w.must(err)
	return reply.GetProcessors()[0]
}

func (w *world) awaitError(words ...string) {
	w.Helper()
	w.eventually(fmt.Sprintf("the processor's error says %q", words), func() bool {
		text := w.processor().GetError()
		return !slices.ContainsFunc(words, func(s string) bool { return !strings.Contains(text, s) })
	})
}

// awaitStuck waits until one segment fails and all others have caught up.
func (w *world) awaitStuck() {
	w.Helper()
	w.eventually("one segment is stuck and the others have caught up", func() bool {
		behind := slices.DeleteFunc(w.processor().GetSegments(), (*pb.Segment).GetCaughtUp)
		return len(behind) == 1 && behind[0].GetError() != ""
	})
}

func (w *world) shares() string {
	w.Helper()
	shares := map[string]int{}
	for _, s := range w.processor().GetSegments() {
		shares[s.GetOwner()]++
	}
	return strings.TrimSuffix(strings.TrimPrefix(fmt.Sprint(shares), "map["), "]")
}

func (w *world) awaitShares(want string) {
	w.Helper()
	w.eventually("the shares are "+want, func() bool { return w.shares() == want })
}

// span returns the numbers from first to last, but for some.
func span(first, last int, except ...int) (numbers []int) {
	for n := first; n <= last; n++ {
		if !slices.Contains(except, n) {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func (w *world) expect(sql string, want []int) {
	w.Helper()
	if got := w.numbers(sql); !slices.Equal(got, want) {
		w.Fatalf("%s\n got %v\nwant %v", sql, got, want)
	}
}

// expectSeen waits, and checks that exactly these events were recorded, each account's in order.
func (w *world) expectSeen(want []int) {
	w.Helper()
	w.wait()
	w.expect(`SELECT seq FROM seen ORDER BY seq`, want)
	w.expect(`SELECT seq FROM (SELECT seq, lag(seq) OVER (PARTITION BY account ORDER BY n) AS before FROM seen) s WHERE seq < before`, nil)
}

// expectExact is expectSeen for all that was published, which the handler that sits out replays must also have had once.
func (w *world) expectExact() {
	w.Helper()
	w.expectSeen(span(1, w.published))
	w.expect(`SELECT seq FROM once ORDER BY seq`, span(1, w.published))
}

func briefly() *durationpb.Duration { return durationpb.New(300 * time.Millisecond) }

// text is a configuration as it is written.
type text string

func (t text) String() string { return string(t) }

const withoutP = text("streams: {other: {}}")
