package saga_test

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord"
	"github.com/processord/processord/internal/library/apptest"
	"github.com/processord/processord/internal/pgtest"
	"github.com/processord/processord/saga"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

// The probe is a saga that does what its events say, and writes down each step.
type (
	open struct {
		Name string
		action
	}
	poke struct {
		Tag string
		action
	}
	action struct {
		Note, Join, Leave, SkipIn string
		Alarm                     time.Duration
		Cancel, End               bool
	}
	trail struct {
		Name  string
		Notes []string
	}
)

func (open) EventType() string { return "open" }
func (poke) EventType() string { return "poke" }

const (
	probeConfig = "streams: {in: {}, out: {}}\nprocessors: {probe: {streams: [in], retry: {backoff: 20ms, max_backoff: 50ms}}}"
	// trails has the last trail of each name.
	trails = "SELECT DISTINCT ON (name) name, trail FROM steps ORDER BY name, n DESC"
)

// probe calls during, if set, in each step.
func probe(during func(*saga.Instance[trail], action) error) saga.Definition[trail] {
	act := func(ctx context.Context, tx pgx.Tx, s *saga.Instance[trail], a action) (err error) {
		s.State.Notes = append(s.State.Notes, a.Note)
		if tx != nil {
			_, err = tx.Exec(ctx, "INSERT INTO steps (name, trail) VALUES ($1, $2)", s.State.Name, strings.Join(s.State.Notes, "."))
		}
		if err == nil && during != nil {
			err = during(s, a)
		}
		if a.Join != "" {
			s.Associate("tag", a.Join)
		}
		if a.Leave != "" {
			s.Dissociate("tag", a.Leave)
		}
		if a.Alarm > 0 {
			s.Schedule("alarm", a.Alarm)
		}
		if a.Cancel {
			s.Cancel("alarm")
		}
		if a.End {
			s.End()
		}
		if a.SkipIn == s.State.Name {
			return processord.Skip(errors.New("not for me"))
		}
		return err
	}
	return saga.Definition[trail]{Name: "probe", Handlers: []saga.Handler[trail]{
		saga.StartOn("tag", func(e *processord.Event[open]) string { return e.Payload.Name },
			func(ctx context.Context, tx pgx.Tx, s *saga.Instance[trail], e *processord.Event[open]) error {
				s.State.Name = cmp.Or(s.State.Name, e.Payload.Name)
				return act(ctx, tx, s, e.Payload.action)
			}),
		saga.On("tag", func(e *processord.Event[poke]) string { return e.Payload.Tag },
			func(ctx context.Context, tx pgx.Tx, s *saga.Instance[trail], e *processord.Event[poke]) error {
				return act(ctx, tx, s, e.Payload.action)
			}),
		saga.OnDeadline("alarm", func(ctx context.Context, tx pgx.Tx, s *saga.Instance[trail]) error {
			if _, err := processord.Publish(ctx, tx, "out", processord.Message{Type: "rang", Aggregate: s.State.Name}); err != nil {
				return err
			}
			return act(ctx, tx, s, action{Note: "rang"})
		}),
	}}
}

func newCluster(t *testing.T) *apptest.Cluster {
	db := apptest.New(t)
	db.Rows("CREATE TABLE steps (n serial, name text, trail text, at timestamptz DEFAULT clock_timestamp())")
	return db
}

func startProbe(db *apptest.Cluster, during func(*saga.Instance[trail], action) error) {
	app := processord.New()
	saga.Register(app, probe(during))
	db.Start(app, probeConfig)
}
