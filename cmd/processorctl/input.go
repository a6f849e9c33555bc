package main

import (
	"context"
	"io"
	"time"
)

// input reads standard input without going deaf to everything else.
type input struct {
	ctx    context.Context
	source io.Reader
	// If due fires while a read is waiting, onDue runs.
	due   <-chan time.Time
	onDue func() error
}

// Read must not be called again after an error. A read of standard input cannot
// be cancelled, so one that is given up ends only with the process.
func (in *input) Read(p []byte) (int, error) {
	type result struct {
		data []byte
		err  error
	}
	done := make(chan result, 1)
	go func(buffer []byte) {
		n, err := in.source.Read(buffer)
		done <- result{buffer[:n], err}
	}(make([]byte, min(len(p), 64<<10)))
	for {
		select {
		case r := <-done:
			return copy(p, r.data), r.err
		case <-in.ctx.Done():
			return 0, in.ctx.Err()
		case <-in.due:
			if err := in.onDue(); err != nil {
				return 0, err
			}
		}
	}
}
