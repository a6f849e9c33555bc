package queries

import (
	"crypto/sha256"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
)

// answer is the outcome of one execution. Its rows count against the node's
// budget until the last client has been sent them.
type answer struct {
	rows    []byte
	failure *failure
	digest  [sha256.Size]byte

	holders atomic.Int32
	budget  *semaphore.Weighted
}

// newAnswer returns an answer that the caller holds.
func (s *Service) newAnswer(q *query, rows []byte, err error) *answer {
	a := &answer{budget: s.heldBytes}
	a.holders.Store(1)
	switch {
	case s.life.Err() != nil:
		a.failure = stopping()
	case err != nil:
		a.failure = s.explain(q, err)
	case !a.budget.TryAcquire(int64(len(rows))):
		a.failure = unavailable("too many large answers are on their way to clients; try again")
	default:
		a.rows, a.digest = rows, sha256.Sum256(rows)
		if q.failing.Swap(false) {
			s.log.Info("a query works again", "query", q.Name)
		}
		return a
	}
	a.digest = sha256.Sum256(a.failure.json())
	return a
}

func (a *answer) release() {
	if a.holders.Add(-1) == 0 {
		a.budget.Release(int64(len(a.rows)))
	}
}

// client is one request's place in a watch.
type client struct {
	watch *watch
	// answers holds the newest answer only, so a slow reader delays no other.
	// Whoever takes one releases it.
	answers chan *answer
}

// offer needs Service.mu, which makes it the only sender.
func (c *client) offer(a *answer) {
	c.drop()
	a.holders.Add(1)
	c.answers <- a
}

func (c *client) drop() {
	select {
	case unread := <-c.answers:
		unread.release()
	default:
	}
}

func stopping() *failure { return unavailable("the node is stopping; ask another") }
