package database

import (
	"context"
	"net"
	"runtime"
	"strings"
	"sync"
	"time"
)

// crowdTime is how long work keeps its place. What takes longer may be waiting rather than computing.
const crowdTime = 50 * time.Millisecond

// Crowd limits the bulk work that runs at once on a Postgres which shares this
// machine's cores. More transactions than those can serve finish no sooner, and
// keep Postgres from reusing the space of the rows that they replace.
// A nil Crowd limits nothing.
type Crowd chan struct{}

func newCrowd(host string) Crowd {
	if host != "localhost" && !strings.HasPrefix(host, "/") && !net.ParseIP(host).IsLoopback() {
		return nil
	}
	return make(Crowd, runtime.NumCPU()+1)
}

// Join waits for a place, which is given up on leave or after crowdTime.
func (c Crowd) Join(ctx context.Context) (leave func(), err error) {
	if c == nil {
		return func() {}, nil
	}
	select {
	case c <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	free := sync.OnceFunc(func() { <-c })
	timer := time.AfterFunc(crowdTime, free)
	return func() {
		timer.Stop()
		free()
	}, nil
}
