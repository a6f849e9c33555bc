package main

import (
	"fmt"
	"maps"
	"slices"
)

// This file is the checker. It does no I/O, and shares no code with the product.

type guarantee string

const (
	logAsProduced  guarantee = "the log holds what was produced, once and in order"
	keysCovered    guarantee = "segments cover every key once at each sample"
	tokenMoved     guarantee = "a token moves in the transaction of its events' effects"
	handledInOrder guarantee = "each key's events are handled in order, once between resets"
	foldsAgree     guarantee = "each projection equals the fold of what was produced"
	replayFlagged  guarantee = "replay is true for exactly the events handled before"
	seenOnce       guarantee = "handlers that sit out replays see each event once, in order"
	deliveredFirst guarantee = "a webhook gets every event, first in order, under one idempotency key"
	recovered      guarantee = "the cluster recovers from every fault"
	staysFlat      guarantee = "resources stay flat"
	faultsFired    guarantee = "every kind of fault is seen to fire"
)

var guarantees = []guarantee{
	logAsProduced, keysCovered, tokenMoved, handledInOrder, foldsAgree, replayFlagged, seenOnce, deliveredFirst,
	recovered, staysFlat, faultsFired,
}

// violations holds the first few of each guarantee.
type violations map[guarantee][]string

func (v violations) add(g guarantee, format string, args ...any) {
	if len(v[g]) < 5 {
		v[g] = append(v[g], fmt.Sprintf(format, args...))
	}
}

func (h *history) check(v violations) {
	h.checkLog(v)
	for _, name := range slices.Sorted(maps.Keys(h.records)) {
		events, r := h.eventsOf(projections[name]...), h.records[name]
		checkJournal(v, name, events, r.journal)
		checkFolds(v, name, events, r.digests)
		checkOnce(v, name, events, r.once)
		for _, position := range r.uncovered {
			v.add(tokenMoved, "%s: position %d was committed without its token", name, position)
		}
	}
	h.checkEchoes(v)
	h.checkDeliveries(v)
}

func (h *history) eventsOf(streams ...string) []logged {
	return slices.DeleteFunc(slices.Clone(h.log), func(e logged) bool { return !slices.Contains(streams, e.Stream) })
}

// checkLog lets the other checks take the log for what was produced.
func (h *history) checkLog(v violations) {
	for stream, count := range h.produced {
		events := h.eventsOf(stream)
		if len(events) != count || count == 0 {
			v.add(logAsProduced, "%s has %d events, and %d were produced", stream, len(events), count)
		}
		for i, e := range events {
			if want := produce(h.seed, stream, i+1); e.Payload != want {
				v.add(logAsProduced, "%s has %+v at position %d, where %+v belongs", stream, e.Payload, e.Position, want)
				break
			}
		}
	}
}

// order follows each key through its events. An event is named by a number that rises within its key.
type order struct {
	keyOf map[int64]string
	all   map[string][]int64
	// next is an index into all.
	next map[string]int
}

func orderOf(events []logged, name func(logged) int64) *order {
	o := &order{keyOf: map[int64]string{}, all: map[string][]int64{}, next: map[string]int{}}
	for _, e := range events {
		o.keyOf[name(e)], o.all[e.Payload.Key] = e.Payload.Key, append(o.all[e.Payload.Key], name(e))
	}
	return o
}

func byPosition(e logged) int64 { return e.Position }
func byNumber(e logged) int64   { return int64(e.Payload.Number) }

// take fails unless the event is its key's next. Either way the key goes on after it.
func (o *order) take(event int64) error {
	key, known := o.keyOf[event]
	if !known {
		return fmt.Errorf("%d is none of its events", event)
	}
	due := o.next[key]
	i, _ := slices.BinarySearch(o.all[key], event)
	switch o.next[key] = i + 1; {
	case i < due:
		return fmt.Errorf("%d of %s came again, or late, after %d", event, key, o.all[key][due-1])
	case i > due:
		return fmt.Errorf("%d of %s came when %d was due", event, key, o.all[key][due])
	}
	return nil
}

// rewind makes the events from one on due again. A key that is further behind stays there.
func (o *order) rewind(from int64) {
	for key, events := range o.all {
		i, _ := slices.BinarySearch(events, from)
		o.next[key] = min(o.next[key], i)
	}
}

// finished fails if any event is still due.
func (o *order) finished() error {
	for _, key := range slices.Sorted(maps.Keys(o.all)) {
		if due := o.next[key]; due < len(o.all[key]) {
			return fmt.Errorf("%d of %s never came", o.all[key][due], key)
		}
	}
	return nil
}

// expect checks that events are all those of o, each once and each key in order.
func (o *order) expect(v violations, g guarantee, subject string, events []int64) {
	for _, event := range events {
		if err := o.take(event); err != nil {
			v.add(g, "%s %v", subject, err)
		}
	}
	if err := o.finished(); err != nil {
		v.add(g, "%s %v", subject, err)
	}
}

func checkJournal(v violations, processor string, events []logged, journal []entry) {
	o, handled := orderOf(events, byPosition), map[int64]bool{}
	for _, e := range journal {
		if e.Reset {
			o.rewind(e.Position)
			continue
		}
		if err := o.take(e.Position); err != nil {
			v.add(handledInOrder, "%s: position %v", processor, err)
		}
		if e.Replay != handled[e.Position] {
			v.add(replayFlagged, "%s: position %d came with replay %t", processor, e.Position, e.Replay)
		}
		handled[e.Position] = true
	}
	if err := o.finished(); err != nil {
		v.add(handledInOrder, "%s: position %v", processor, err)
	}
}

// fold is what project in schema.sql computes.
func fold(events []logged) map[string]int64 {
	digests := map[string]int64{}
	for _, e := range events {
		digests[e.Payload.Key] = (e.Payload.Amount + 31*digests[e.Payload.Key]) % 1_000_000_007
	}
	return digests
}

func checkFolds(v violations, processor string, events []logged, digests map[string]int64) {
	want := fold(events)
	if len(digests) != len(want) {
		v.add(foldsAgree, "%s has %d keys instead of %d", processor, len(digests), len(want))
	}
	for _, key := range slices.Sorted(maps.Keys(want)) {
		if digests[key] != want[key] {
			v.add(foldsAgree, "%s: %s has the digest %d instead of %d", processor, key, digests[key], want[key])
		}
	}
}

func checkOnce(v violations, processor string, events []logged, seen []int64) {
	orderOf(events, byPosition).expect(v, seenOnce, processor+": position", seen)
}

// checkEchoes checks what the publish handler made of the published stream.
func (h *history) checkEchoes(v violations) {
	var numbers []int64
	for _, e := range h.eventsOf(echoStream) {
		if numbers = append(numbers, byNumber(e)); e.Payload != produce(h.seed, publishedStream, e.Payload.Number) {
			v.add(seenOnce, "%s has %+v, which was never published", echoStream, e.Payload)
		}
	}
	orderOf(h.eventsOf(publishedStream), byNumber).expect(v, seenOnce, echoStream+": number", numbers)
}

func (h *history) checkDeliveries(v violations) {
	var firsts []int64
	keyOf, numberOf := map[int]string{}, map[string]int{}
	for _, d := range h.deliveries {
		if _, repeat := keyOf[d.Number]; !repeat {
			firsts, keyOf[d.Number] = append(firsts, int64(d.Number)), d.idempotencyKey
		}
		if _, used := numberOf[d.idempotencyKey]; !used {
			numberOf[d.idempotencyKey] = d.Number
		}
		if keyOf[d.Number] != d.idempotencyKey || numberOf[d.idempotencyKey] != d.Number {
			v.add(deliveredFirst, "number %d came with the idempotency key %q, which is new to it or another's", d.Number, d.idempotencyKey)
		}
		if d.payload != produce(h.seed, feedStream, d.Number) {
			v.add(deliveredFirst, "%+v was never produced", d.payload)
		}
	}
	orderOf(h.eventsOf(feedStream), byNumber).expect(v, deliveredFirst, "number", firsts)
}
