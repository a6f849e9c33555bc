// Package metrics owns the names and meanings of the Prometheus metrics.
package metrics

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// Metrics holds the counters of one node.
type Metrics struct {
	Registry *prometheus.Registry

	handled, skipped, parked, retries, claims *prometheus.CounterVec
	batches                                   *prometheus.HistogramVec
	owned                                     *prometheus.GaugeVec
	polls, errors, appended, late             *prometheus.CounterVec
}

// New returns metrics in a registry of their own, so that several nodes can share a process.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	return &Metrics{
		Registry: registry,
		handled:  counter("processord_events_handled_total", "Events that this node has handled and committed.", "processor"),
		skipped:  counter("processord_events_skipped_total", "Failing events that this node has dropped.", "processor"),
		parked:   counter("processord_events_parked_total", "Events that this node has made dead letters.", "processor"),
		retries:  counter("processord_retries_total", "Failed attempts at an event or a batch on this node.", "processor"),
		claims:   counter("processord_claim_changes_total", "Segment claims that this node has taken or lost.", "processor", "change"),
		batches: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name:    "processord_batch_duration_seconds",
			Help:    "Time from the start of a batch to its commit.",
			Buckets: prometheus.ExponentialBuckets(0.001, 4, 9),
		}, []string{"processor"}),
		owned: factory.NewGaugeVec(prometheus.GaugeOpts{
			Name: "processord_segments_owned",
			Help: "Segments that this node holds.",
		}, []string{"processor"}),
		polls:    counter("processord_stream_polls_total", "Complete polls of a stream's source by this node.", "stream"),
		errors:   counter("processord_stream_errors_total", "Failed attempts by this node to read a stream's source.", "stream"),
		appended: counter("processord_stream_events_total", "Events that this node has appended to the log.", "stream"),
		late:     counter("processord_stream_late_events_total", "Entries that this node found behind the bookmark.", "stream"),
	}
}

// Processor holds the metrics of one processor.
type Processor struct {
	Handled, Skipped, Parked, Retries prometheus.Counter
	ClaimsTaken, ClaimsLost           prometheus.Counter
	BatchSeconds                      prometheus.Observer
	SegmentsOwned                     prometheus.Gauge
}

// Processor returns a processor's metrics, which from then on appear even while zero.
func (m *Metrics) Processor(name string) Processor {
	return Processor{
		Handled:       m.handled.WithLabelValues(name),
		Skipped:       m.skipped.WithLabelValues(name),
		Parked:        m.parked.WithLabelValues(name),
		Retries:       m.retries.WithLabelValues(name),
		ClaimsTaken:   m.claims.WithLabelValues(name, "taken"),
		ClaimsLost:    m.claims.WithLabelValues(name, "lost"),
		BatchSeconds:  m.batches.WithLabelValues(name),
		SegmentsOwned: m.owned.WithLabelValues(name),
	}
}

// Stream holds the metrics of one stream.
type Stream struct {
	Polls, Errors, Appended, Late prometheus.Counter
}

// Stream returns a stream's metrics, which from then on appear even while zero.
func (m *Metrics) Stream(name string) Stream {
	return Stream{
		Polls:    m.polls.WithLabelValues(name),
		Errors:   m.errors.WithLabelValues(name),
		Appended: m.appended.WithLabelValues(name),
		Late:     m.late.WithLabelValues(name),
	}
}
