package brokertest

import (
	"context"
	"encoding/binary"
	"io"
	"net"
	"strconv"
	"sync"
	"sync/atomic"

	amqp "github.com/rabbitmq/amqp091-go"
)

// Proxy stands between a client and the broker, on the loopback interface.
type Proxy struct {
	URL string
	// CutAfter, if not zero, kills each connection that has carried so many bytes.
	CutAfter atomic.Int64
	// Down closes new connections at once.
	Down atomic.Bool
	// Deaf throws away what clients send.
	Deaf atomic.Bool
	// Connections counts those that were let through, and Delivered the bytes that clients were sent.
	Connections, Delivered atomic.Int64

	mu      sync.Mutex
	clients []net.Conn
}

// Proxy starts a proxy that runs until the test ends.
func (b *Broker) Proxy() *Proxy {
	b.t.Helper()
	ctx := b.t.Context()
	uri, err := amqp.ParseURI(b.URL)
	b.check(err)
	target := net.JoinHostPort(uri.Host, strconv.Itoa(uri.Port))
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	b.check(err)
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	uri.Host = "127.0.0.1"
	uri.Port, _ = strconv.Atoi(port)

	p := &Proxy{URL: uri.String()}
	var running sync.WaitGroup
	running.Go(func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			running.Go(func() { p.serve(ctx, client, target) })
		}
	})
	b.t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
	return p
}

func (p *Proxy) serve(ctx context.Context, client net.Conn, target string) {
	defer client.Close()
	if p.Down.Load() {
		return
	}
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	p.Connections.Add(1)
	p.mu.Lock()
	p.clients = append(p.clients, client)
	p.mu.Unlock()
	kill := func() { _, _ = client.Close(), server.Close() }
	defer context.AfterFunc(ctx, kill)()

	var carried atomic.Int64
	forward := func(to net.Conn, data []byte) bool {
		if most := p.CutAfter.Load(); carried.Add(int64(len(data))) > most && most > 0 {
			return false
		}
		_, err := to.Write(data)
		return err == nil
	}
	var up sync.WaitGroup
	up.Go(func() {
		defer kill()
		buf := make([]byte, 1024)
		for n, err := client.Read(buf); err == nil; n, err = client.Read(buf) {
			if !p.Deaf.Load() && !forward(server, buf[:n]) {
				return
			}
		}
	})
	// Whole frames go down, so that one of the proxy's own can go between them.
	for frame := readFrame(server); frame != nil && forward(client, frame); frame = readFrame(server) {
		p.Delivered.Add(int64(len(frame)))
	}
	kill()
	up.Wait()
}

func readFrame(r io.Reader) []byte {
	const head, end = 7, 1
	frame := make([]byte, head)
	if _, err := io.ReadFull(r, frame); err != nil {
		return nil
	}
	frame = append(frame, make([]byte, binary.BigEndian.Uint32(frame[3:])+end)...)
	if _, err := io.ReadFull(r, frame[head:]); err != nil {
		return nil
	}
	return frame
}

// Cut kills the connections that are open.
func (p *Proxy) Cut() { p.each(func(client net.Conn) { _ = client.Close() }) }

// Block tells clients what a broker does when it is low on memory.
func (p *Proxy) Block() { p.tell("\x00\x0a\x00\x3c" + "\x0dlow on memory") }

// Unblock takes Block back.
func (p *Proxy) Unblock() { p.tell("\x00\x0a\x00\x3d") }

// tell sends a method frame on channel 0.
func (p *Proxy) tell(method string) {
	frame := binary.BigEndian.AppendUint32([]byte{1, 0, 0}, uint32(len(method)))
	frame = append(append(frame, method...), 0xce)
	p.each(func(client net.Conn) { _, _ = client.Write(frame) })
}

func (p *Proxy) each(fn func(client net.Conn)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, client := range p.clients {
		fn(client)
	}
}
