package expr

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/itchyny/gojq"
)

// An expression gets a number of steps that grows with its input. That stops a
// runaway at the same point on every node, however loaded, and before it has
// gathered much memory. The time limit is for steps that are each slow.
const (
	baseSteps    = 2_000_000
	stepsPerByte = 200
	timeLimit    = 10 * time.Second

	stepsPerClockReading = 64
	maxMessage           = 400
)

var (
	errRunaway = errors.New("the expression takes too long; look for an endless loop or recursion")
	errSeveral = errors.New("the expression gives more than one value; collect them with [ ] or pick one with first( )")
)

// run evaluates the expression over decoded JSON of about size bytes.
func (x *Expr) run(ctx context.Context, input any, size int) (_ Value, err error) {
	// The input is a producer's, and must not be able to end the process.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the expression crashed: %v", cause)
		}
	}()
	limit := &budget{Context: ctx, steps: baseSteps + stepsPerByte*size, left: timeLimit}
	outputs := x.code.RunWithContext(limit, input)
	first, ok := outputs.Next()
	if !ok {
		return Value{}, nil
	}
	if err, failed := first.(error); failed {
		return Value{}, shorten(err)
	}
	if second, ok := outputs.Next(); ok {
		if err, failed := second.(error); failed {
			return Value{}, shorten(err)
		}
		return Value{}, errSeveral
	}
	if s, ok := first.(string); ok {
		return FromString(strings.ToValidUTF8(s, "\uFFFD")), nil
	}
	raw, err := gojq.Marshal(first)
	return FromJSON(raw), err
}

// shorten bounds an error that quotes a whole payload, as error(.payload) does.
func shorten(err error) error {
	if text := err.Error(); len(text) > maxMessage {
		return errors.New(strings.ToValidUTF8(text[:maxMessage], "") + "…")
	}
	return err
}

// budget is a context that also ends after a number of steps or a length of
// time. It counts on gojq calling Done before every instruction.
type budget struct {
	context.Context
	steps   int
	left    time.Duration
	reading time.Time
}

var closed = func() chan struct{} {
	c := make(chan struct{})
	close(c)
	return c
}()

func (b *budget) Done() <-chan struct{} {
	if b.steps--; b.steps%stepsPerClockReading == 0 {
		now := time.Now()
		if !b.reading.IsZero() {
			// A process that was frozen meanwhile is not the expression's fault.
			b.left -= min(now.Sub(b.reading), time.Second)
		}
		b.reading = now
	}
	if b.spent() {
		return closed
	}
	return b.Context.Done()
}

func (b *budget) Err() error {
	if b.spent() {
		return errRunaway
	}
	return b.Context.Err()
}

func (b *budget) spent() bool { return b.steps < 0 || b.left < 0 }
