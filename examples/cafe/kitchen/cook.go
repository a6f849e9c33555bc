package kitchen

import (
	"errors"

	"github.com/processord/processord"
	"github.com/processord/processord/aggregate"
)

type (
	started struct {
		Ticket int `json:"ticket"`
	}
	finished struct {
		Ticket int `json:"ticket"`
	}
)

func (started) EventType() string  { return "cook.started" }
func (finished) EventType() string { return "cook.finished" }

// cook works through the tickets in order. It remembers the last that it started, and finished.
type cook struct{ started, finished int }

var cooks = aggregate.Definition[cook]{
	Stream: "cooks",
	Evolve: []aggregate.Evolver[cook]{
		aggregate.On(func(c cook, e started) cook { c.started = e.Ticket; return c }),
		aggregate.On(func(c cook, e finished) cook { c.finished = e.Ticket; return c }),
	},
}

var (
	errBusy       = errors.New("the cook is busy with an earlier ticket")
	errTaken      = errors.New("the cook has taken that ticket already")
	errNotCooking = errors.New("the cook is not working on that ticket")
)

type start struct{ Ticket int }

func (s start) Decide(c cook) ([]processord.Payload, error) {
	switch {
	case s.Ticket <= c.started:
		return nil, errTaken
	case s.Ticket > c.finished+1:
		return nil, errBusy
	}
	return []processord.Payload{started(s)}, nil
}

type finish struct{ Ticket int }

func (f finish) Decide(c cook) ([]processord.Payload, error) {
	if f.Ticket != c.started || f.Ticket == c.finished {
		return nil, errNotCooking
	}
	return []processord.Payload{finished(f)}, nil
}
