package main

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	barInterval = 250 * time.Millisecond
	barWidth    = 24
)

func (f *resetFlags) awaitReplay(cmd *cobra.Command, c *cluster, processor string) error {
	started := time.Now()
	ctx, stop := context.WithCancel(cmd.Context())
	var bar sync.WaitGroup
	if cli.IsTerminal(cmd.ErrOrStderr()) {
		// The wait occupies c, and must not be held up by a slow status.
		own := *c
		own.current = nil
		bar.Go(func() { showProgress(ctx, &own, processor, cmd.ErrOrStderr()) })
	}
	var err error
	if cmd.Flags().Changed("timeout") {
		_, err = c.wait(ctx, processor, true)
	} else {
		err = waitWhileProgressing(ctx, c, processor)
	}
	stop()
	bar.Wait()
	switch {
	case err != nil && cmd.Context().Err() != nil:
		return fmt.Errorf("interrupted; %s is reset, and its replay goes on", processor)
	case err != nil:
		return fmt.Errorf("%s is reset, but its replay has not ended: %w", processor, err)
	case f.json():
		return nil
	}
	_, err = io.WriteString(cmd.OutOrStdout(), line("The replay ended after %s.", span(time.Since(started))))
	return err
}

// waitWhileProgressing gives up after one whole timeout without progress.
func waitWhileProgressing(ctx context.Context, c *cluster, processor string) error {
	before, known := replayRemaining(ctx, c, processor)
	for {
		_, err := c.wait(ctx, processor, true)
		if !refusedWith(err, codes.DeadlineExceeded) {
			return err
		}
		now, ok := replayRemaining(ctx, c, processor)
		if !ok || known && now >= before {
			return err
		}
		before, known = now, true
	}
}

func replayRemaining(ctx context.Context, c *cluster, processor string) (events int64, known bool) {
	s, err := c.status(ctx, processor)
	return findProcessor(s, processor).GetReplayRemaining(), err == nil
}

func showProgress(ctx context.Context, c *cluster, processor string, terminal io.Writer) {
	defer c.disconnect()
	// Wrapping is off while a line is drawn, or a narrow terminal would fill with them.
	draw := func(text string) { _, _ = io.WriteString(terminal, "\r\x1b[?7l"+text+"\x1b[K\x1b[?7h") }
	defer draw("")
	for {
		// The wait reports failures.
		if s, _ := c.status(ctx, processor); findProcessor(s, processor).GetReplaying() {
			draw(progressBar(findProcessor(s, processor)))
		}
		if retry.Sleep(ctx, barInterval) != nil {
			return
		}
	}
}

func progressBar(p *pb.Processor) string {
	done := percent(p.GetReplayProgress())
	filled := done * barWidth / 100
	text := fmt.Sprintf("[%s%s] %2d%%  %s left", strings.Repeat("#", filled), strings.Repeat("-", barWidth-filled),
		done, grouped(p.GetReplayRemaining()))
	switch {
	case p.GetState() != "replaying":
		text += "  " + cli.Line(p.GetState())
	case p.GetRate() >= 0.05:
		text += fmt.Sprintf("  %s  about %s", perSecond(p.GetRate()), span(seconds(float64(p.GetReplayRemaining())/p.GetRate())))
	}
	return text
}
