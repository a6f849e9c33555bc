package main

import (
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"
	"google.golang.org/protobuf/proto"

	"github.com/processord/processord/internal/cli"
	pb "github.com/processord/processord/proto/processord/v1"
)

// onTerminal starts the program on a pseudo-terminal.
func onTerminal(t *testing.T, address, commandLine string) (run *invocation, keyboard io.Writer, screen *output) {
	t.Helper()
	outer := must(os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0))
	if err := unix.IoctlSetPointerInt(int(outer.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	name := fmt.Sprint("/dev/pts/", must(unix.IoctlGetInt(int(outer.Fd()), unix.TIOCGPTN)))
	inner := must(os.OpenFile(name, os.O_RDWR|unix.O_NOCTTY, 0))
	screen = &output{}
	var copying sync.WaitGroup
	copying.Go(func() { _, _ = io.Copy(screen, outer) })
	t.Cleanup(func() {
		_, _ = outer.WriteString("\n") // ends a read that an interrupt left behind
		_ = inner.Close()
		copying.Wait()
		_ = outer.Close()
	})
	return (&invocation{stdin: inner, terminal: inner}).start(t, address, strings.Fields(commandLine)...), outer, screen
}

func TestOnATerminalResetShowsItsPlanAndAsks(t *testing.T) {
	t.Parallel()
	for typed, want := range map[string]int{"y\n": 1, " YES\n": 1, "n\n": 0, "\n": 0, "\x04": 0} {
		f := serve(t, planning("rows would be lost"))
		run, keyboard, screen := onTerminal(t, f.address, "reset p")
		screen.await(t, "Sitting the replay out: mail.\r\nRisk: rows would be lost\r\nGo ahead? [y/N] ")
		must(io.WriteString(keyboard, typed))
		run.exits(t, 1-want)
		if got := resets(f); len(got) != want || want == 1 && !got[0].GetConfirmed() {
			t.Errorf("after %q it sent %v", typed, got)
		}
	}
}

func TestAnInterruptAtTheQuestionResetsNothing(t *testing.T) {
	t.Parallel()
	f := serve(t, planning())
	run, _, screen := onTerminal(t, f.address, "reset p")
	screen.await(t, "[y/N]")
	run.interrupt()
	if run.exits(t, cli.ExitFailure); len(resets(f)) > 0 {
		t.Error("it reset the processor")
	}
}

func TestOnATerminalAReplayHasAProgressBar(t *testing.T) {
	t.Parallel()
	ended := make(chan struct{})
	f := serve(t, on(func(request proto.Message) (proto.Message, error) {
		switch request.(type) {
		case *pb.StatusRequest:
			return &pb.StatusResponse{Processors: []*pb.Processor{
				{Name: "p", State: "replaying", Replaying: true, ReplayProgress: 0.5, ReplayRemaining: 30000, Rate: 2000},
			}}, nil
		case *pb.WaitRequest:
			<-ended
		}
		return nil, nil
	}))
	run, _, screen := onTerminal(t, f.address, "reset p --yes --wait")
	screen.await(t, "[############------------] 50%  30,000 left  2.0k/s  about 15s")
	close(ended)
	screen.await(t, "The replay ended")
	run.succeeds(t)
}

func TestOnATerminalWatchDrawsOverTheLastFrame(t *testing.T) {
	t.Parallel()
	run, _, screen := onTerminal(t, serve(t, always(busyCluster(), nil)).address, "status --watch --interval 1ms")
	screen.await(t, "\x1b[J\x1b[HPROCESSOR")
	run.interrupt()
	run.succeeds(t)
}
