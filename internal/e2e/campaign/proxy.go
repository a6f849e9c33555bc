package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/binary"
	"io"
	"net"
	"slices"
	"sync"
	"sync/atomic"
)

// proxy stands between Postgres and one node or the pooler.
type proxy struct {
	net.Listener
	upstream func() string
	// traps is nil for a proxy that does not read along, and so can carry TLS.
	traps *traps
	// partition is locked for writing while nothing passes, not even a close.
	partition sync.RWMutex
}

// serve returns when ctx has ended, and all connections with it.
func (p *proxy) serve(ctx context.Context) {
	var connections sync.WaitGroup
	defer connections.Wait()
	context.AfterFunc(ctx, func() { _ = p.Close() })
	for {
		client, err := p.Accept()
		if err != nil {
			return
		}
		connections.Go(func() { p.relay(ctx, client) })
	}
}

func (p *proxy) relay(ctx context.Context, client net.Conn) {
	defer client.Close()
	p.awaitPassage()
	server, err := new(net.Dialer).DialContext(ctx, "tcp", p.upstream())
	if err != nil {
		return
	}
	cut := func() {
		p.awaitPassage()
		_, _ = client.Close(), server.Close()
	}
	defer context.AfterFunc(ctx, cut)()
	var requests sync.WaitGroup
	requests.Go(func() {
		_, _ = io.Copy(gated{p, server}, client)
		cut()
	})
	if p.traps == nil {
		_, _ = io.Copy(gated{p, client}, server)
	} else {
		p.traps.relayReplies(gated{p, client}, server)
	}
	cut()
	requests.Wait()
}

func (p *proxy) awaitPassage() {
	p.partition.RLock()
	defer p.partition.RUnlock()
}

// gated holds writes back during a partition. They arrive late, as over TCP.
type gated struct {
	proxy *proxy
	to    io.Writer
}

func (g gated) Write(b []byte) (int, error) {
	g.proxy.awaitPassage()
	return g.to.Write(b)
}

// trap cuts the connection of one transaction that Postgres has just committed, before its node hears so.
type trap struct {
	// commands are those that the transaction must have run, such as "INSERT".
	commands []string
	sprung   atomic.Bool
}

// traps are those that are set, on all nodes' connections.
type traps struct {
	mu  sync.Mutex
	set []*trap
}

func (ts *traps) add(commands ...string) (t *trap, remove func()) {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	t = &trap{commands: commands}
	ts.set = append(ts.set, t)
	return t, func() {
		ts.mu.Lock()
		defer ts.mu.Unlock()
		ts.set = slices.DeleteFunc(ts.set, func(other *trap) bool { return other == t })
	}
}

func (ts *traps) spring(ran map[string]bool) bool {
	ts.mu.Lock()
	defer ts.mu.Unlock()
	return slices.ContainsFunc(ts.set, func(t *trap) bool {
		return !slices.ContainsFunc(t.commands, func(command string) bool { return !ran[command] }) && !t.sprung.Swap(true)
	})
}

// relayReplies copies Postgres's messages until either side fails or a trap springs.
func (ts *traps) relayReplies(client io.Writer, server io.Reader) {
	const commandComplete, headerSize = 'C', 5
	in, out := bufio.NewReader(server), bufio.NewWriter(client)
	var message []byte
	for ran := map[string]bool{}; ; {
		header, err := in.Peek(headerSize)
		if err != nil {
			_ = out.Flush()
			return
		}
		size := 1 + int(binary.BigEndian.Uint32(header[1:]))
		message = slices.Grow(message[:0], size)[:size]
		if _, err := io.ReadFull(in, message); err != nil {
			return
		}
		if message[0] == commandComplete {
			command, _, _ := bytes.Cut(message[headerSize:size-1], []byte(" "))
			if ran[string(command)] = true; string(command) == "BEGIN" {
				clear(ran)
			} else if string(command) == "COMMIT" && ts.spring(ran) {
				return
			}
		}
		if _, err := out.Write(message); err != nil || in.Buffered() == 0 && out.Flush() != nil {
			return
		}
	}
}
