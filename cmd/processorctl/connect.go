package main

import (
	"context"
	"slices"
	"sync"
	"time"

	pb "github.com/processord/processord/proto/processord/v1"
)

const (
	// headStart is how long an address has to itself before the next is tried too.
	headStart = 300 * time.Millisecond
	// connectLimit is how long it takes to give up on addresses that stay silent.
	connectLimit = 10 * time.Second
)

type probe struct {
	node    *node
	failure *nodeFailure
}

// connect finds a node at an address that has not failed yet, and adds to failed
// those that do now. It sends nothing that changes the cluster, so it can try
// several addresses at once.
func (c *cluster) connect(ctx context.Context, failed *outage) *node {
	addresses := slices.DeleteFunc(slices.Clone(c.addresses), failed.includes)
	ctx, cancel := context.WithTimeout(ctx, connectLimit)
	results := make(chan probe, len(addresses))
	var probes sync.WaitGroup
	defer func() {
		cancel()
		probes.Wait()
		close(results)
		for late := range results {
			if late.node != nil {
				late.node.close()
			}
		}
	}()

	for pending := 0; len(addresses) > 0 || pending > 0; {
		var next <-chan time.Time
		if len(addresses) > 0 {
			address := addresses[0]
			addresses, pending, next = addresses[1:], pending+1, time.After(headStart)
			probes.Go(func() { results <- c.probe(ctx, address) })
		}
		select {
		case <-next:
		case result := <-results:
			if result.node != nil {
				return result.node
			}
			pending--
			failed.add(result.failure)
		}
	}
	return nil
}

func (c *cluster) probe(ctx context.Context, address string) probe {
	n, err := newNode(address, c.dial)
	if err != nil {
		return probe{failure: &nodeFailure{address: address, reason: err.Error()}}
	}
	// A status proves that the node has its database. That is worth its cost where
	// there is a choice of nodes, or a reason to doubt.
	doubt := len(c.addresses) > 1
	if !doubt {
		doubt, err = n.ping(ctx)
	}
	if doubt {
		_, err = n.Status(ctx, &pb.StatusRequest{})
	}
	if err != nil {
		defer n.close()
		return probe{failure: n.failure(err, n.connected())}
	}
	return probe{node: n}
}
