package main

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/event"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	batchEvents = 1000
	batchBytes  = 1 << 20
	// batchDelay is how long an event waits for others, when the input is slow.
	batchDelay = 50 * time.Millisecond
	// maxLine bounds memory. A node has a limit of its own for an event.
	maxLine = 16 << 20
)

func publishCommand(o *options) *cobra.Command {
	cmd := o.command("publish STREAM", "Publish events from standard input",
		`Each line is a JSON object with a type, and optionally an aggregate, a payload and
metadata. The lines that "processorctl events" prints will do too; they get new ids.

It stops at the first mistake. All lines before that one are then published, and no
others. --timeout applies to each batch.`)
	cmd.Example = `  echo '{"type": "paid", "aggregate": "acc-17", "payload": {"amount": 5}}' | processorctl publish payments`
	cmd.RunE = o.run(func(cmd *cobra.Command, c *cluster, args []string) error {
		if cli.IsTerminal(cmd.InOrStdin()) {
			cmd.PrintErrln("Type one JSON event on each line, and Ctrl-D to end.")
		}
		p := &publisher{cluster: c, stream: args[0], out: cmd.OutOrStdout(), listIDs: o.json()}
		p.in = &input{ctx: cmd.Context(), source: cmd.InOrStdin(), onDue: p.flush}
		return p.report(p.run())
	})
	return cmd
}

type publisher struct {
	cluster *cluster
	stream  string
	in      *input
	out     io.Writer
	listIDs bool

	batch []*pb.NewEvent
	lines []int // of each event in the batch
	bytes int

	published int
	lastLine  int // of the last event published
}

func (p *publisher) run() error {
	lines := bufio.NewReaderSize(p.in, 64<<10)
	for number := 1; ; number++ {
		text, err := readLine(lines)
		last := errors.Is(err, io.EOF)
		if number == 1 {
			text = bytes.TrimPrefix(text, []byte("\uFEFF"))
		}
		switch {
		case errors.Is(err, errLongLine):
			return p.stopAt(number, err)
		case err != nil && !last:
			return err
		case len(bytes.TrimSpace(text)) > 0:
			if err := p.add(number, text); err != nil {
				return err
			}
		}
		if last {
			return p.flush()
		}
	}
}

var errLongLine = fmt.Errorf("it is longer than %d MiB; give one event on each line", maxLine>>20)

// readLine differs from bufio.Scanner in that a failed read yields no last line,
// which could be half of one.
func readLine(r *bufio.Reader) (text []byte, err error) {
	for {
		part, err := r.ReadSlice('\n')
		if len(text)+len(part) > maxLine {
			return nil, errLongLine
		}
		if text = append(text, part...); !errors.Is(err, bufio.ErrBufferFull) {
			return text, err
		}
	}
}

func (p *publisher) add(number int, text []byte) error {
	e, err := parseEvent(text)
	if err != nil {
		return p.stopAt(number, err)
	}
	if len(p.batch) == batchEvents || p.bytes+len(text) > batchBytes {
		if err := p.flush(); err != nil {
			return err
		}
	}
	if len(p.batch) == 0 {
		p.in.due = time.After(batchDelay)
	}
	p.batch, p.lines, p.bytes = append(p.batch, e), append(p.lines, number), p.bytes+len(text)
	return nil
}

// stopAt publishes all that precedes a mistake, so that the outcome does not
// depend on where a batch happened to end.
func (p *publisher) stopAt(number int, mistake error) error {
	if err := p.flush(); err != nil {
		return err
	}
	return fmt.Errorf("line %d: %w", number, mistake)
}

func (p *publisher) flush() error {
	batch, lines := p.batch, p.lines
	p.batch, p.lines, p.bytes, p.in.due = nil, nil, 0, nil
	if len(batch) == 0 {
		return nil
	}
	return p.send(batch, lines)
}

// send finds the event at fault in a refused batch by halving it. That repeats
// nothing, as a node publishes all of a batch or none.
func (p *publisher) send(batch []*pb.NewEvent, lines []int) error {
	reply, err := call(p.in.ctx, p.cluster, once, func(ctx context.Context, n *node, _ *durationpb.Duration) (*pb.PublishResponse, error) {
		return n.Publish(ctx, &pb.PublishRequest{Stream: p.stream, Events: batch})
	})
	if uncertain, ok := errors.AsType[*uncertainError](err); ok {
		return unconfirmed(uncertain.cause, lines)
	}
	switch half := len(batch) / 2; {
	case err == nil:
		return p.record(reply.GetIds(), lines)
	case refusedWith(err, codes.DeadlineExceeded, codes.Unknown, codes.Internal):
		return unconfirmed(err, lines)
	case !refusedWith(err, codes.InvalidArgument, codes.ResourceExhausted):
		return err
	case half == 0:
		return fmt.Errorf("line %d: %w", lines[0], err)
	default:
		if err := p.send(batch[:half], lines[:half]); err != nil {
			return err
		}
		return p.send(batch[half:], lines[half:])
	}
}

type unconfirmedError struct{ error }

func unconfirmed(cause error, lines []int) error {
	which := fmt.Sprintf("Line %d", lines[0])
	if len(lines) > 1 {
		which = fmt.Sprintf("Lines %d to %d", lines[0], lines[len(lines)-1])
	}
	return unconfirmedError{fmt.Errorf("%w\n%s may or may not be published; look at \"processorctl events\" before trying again", cause, which)}
}

// record prints ids as they come, as the input may have no end.
func (p *publisher) record(ids []string, lines []int) error {
	first := p.published == 0
	p.published, p.lastLine = p.published+len(lines), lines[len(lines)-1]
	if !p.listIDs {
		return nil
	}
	var out []byte
	for i, id := range ids {
		if first && i == 0 {
			out = append(out, "{\n  \"ids\": ["...)
		} else {
			out = append(out, ',')
		}
		out = event.AppendString(append(out, "\n    "...), id)
	}
	_, err := io.WriteString(p.out, cli.JSON(string(out)))
	return err
}

// report ends the output, and adds to a failure how far publishing came.
func (p *publisher) report(failure error) error {
	var text string
	switch {
	case p.listIDs && p.published > 0:
		text = "\n  ]\n}\n"
	case failure != nil:
	case p.listIDs:
		text = "{\n  \"ids\": []\n}\n"
	default:
		text = line("Published %s to %s.", count(p.published, "event"), p.stream)
	}
	_, err := io.WriteString(p.out, text)
	if errors.Is(failure, context.Canceled) {
		failure = errors.New("interrupted")
	}
	switch {
	case failure == nil:
		return err
	case p.published > 0:
		return fmt.Errorf("%w\nPublished %s, up to line %d", failure, count(p.published, "event"), p.lastLine)
	case errors.As(failure, &unconfirmedError{}):
		return failure
	}
	return fmt.Errorf("%w\nNothing was published", failure)
}
