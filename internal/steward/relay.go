package steward

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/database"
	"github.com/processord/processord/internal/tokenstore"
)

// answer is what a node that has carried out a reset leaves for the one that asked.
type answer struct {
	Plan    ResetPlan `json:"plan"`
	Refusal *Refusal  `json:"refusal"`
}

func (s *Steward) askReset(ctx context.Context, state *cluster.State, p *tokenstore.Processor, r ResetRequest) (ResetPlan, error) {
	if !slices.ContainsFunc(state.Nodes, func(n tokenstore.Node) bool {
		return n.Offers.Processors[p.Name].Fingerprint.Equal(state.Wanted(p))
	}) {
		return ResetPlan{}, refuse("no live node is ready to run processor %s, so nobody can run its on_reset; see its status", p.Name)
	}
	request, err := json.Marshal(r)
	if err != nil {
		return ResetPlan{}, err
	}
	// The request lapses with the call, so a reset that was given up does not strike later.
	life := time.Minute
	if deadline, ok := ctx.Deadline(); ok {
		life = time.Until(deadline)
	}
	changes := s.DB.Signals.Subscribe(database.ClusterTopic)
	defer changes.Close()
	var id int64
	err = s.DB.Control.Do(ctx, func(c *database.Conn) (err error) {
		id, err = tokenstore.AskReset(ctx, c, p.Name, request, life)
		return err
	})
	if err != nil {
		return ResetPlan{}, err
	}
	return s.awaitAnswer(ctx, changes, id)
}

func (s *Steward) awaitAnswer(ctx context.Context, changes *database.Subscription, id int64) (ResetPlan, error) {
	var text []byte
	for text == nil {
		if err := changes.Wait(ctx, s.DB.PollInterval()); err != nil {
			return ResetPlan{}, err
		}
		err := s.DB.Control.Do(ctx, func(c *database.Conn) (err error) {
			text, err = tokenstore.ResetAnswer(ctx, c, id)
			return err
		})
		if err != nil && !database.IsTransient(err) {
			return ResetPlan{}, err
		}
	}
	var a answer
	if err := json.Unmarshal(text, &a); err != nil || a.Refusal == nil {
		return a.Plan, err
	}
	return a.Plan, a.Refusal
}

// serveReset answers in the transaction of the reset, so a request is carried out once.
func (s *Steward) serveReset(ctx context.Context, name string) error {
	defer s.Local[name].Committed()
	return s.DB.Work.InTx(ctx, func(c *database.Conn) error {
		id, text, err := tokenstore.TakeReset(ctx, c, name)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		}
		var (
			r ResetRequest
			a answer
		)
		if err == nil {
			err = json.Unmarshal(text, &r)
		}
		if err == nil {
			a, err = s.attemptReset(ctx, c, name, r)
		}
		if err == nil {
			text, err = json.Marshal(a)
		}
		if err != nil {
			return err
		}
		return tokenstore.AnswerReset(ctx, c, id, text)
	})
}

// attemptReset leaves the transaction usable after a refusal.
func (s *Steward) attemptReset(ctx context.Context, c *database.Conn, name string, r ResetRequest) (a answer, err error) {
	if _, err := c.Exec(ctx, "SAVEPOINT reset"); err != nil {
		return a, err
	}
	err = lockedIn(ctx, c, name, func(c change) (err error) {
		a.Plan, err = c.reset(ctx, s.Local[name], r)
		return err
	})
	if errors.As(err, &a.Refusal) {
		_, err = c.Exec(ctx, "ROLLBACK TO reset")
	}
	return a, err
}
