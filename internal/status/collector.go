package status

import (
	"context"
	"sync"

	"github.com/prometheus/client_golang/prometheus"

	pb "github.com/processord/processord/proto/processord/v1"
)

func gauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc(name, help, labels, nil)
}

var (
	databaseUp       = gauge("processord_database_up", "1 if this node can read the cluster's state.")
	lagEvents        = gauge("processord_lag_events", "Events beyond the processor's slowest token.", "processor")
	lagSeconds       = gauge("processord_lag_seconds", "Time in the log of the oldest event that the processor has not passed.", "processor")
	deadLetters      = gauge("processord_dead_letters", "Events that are parked.", "processor")
	processorFailing = gauge("processord_processor_failing", "1 if the processor's status has an error.", "processor")
	segmentsUnowned  = gauge("processord_segments_unowned", "Segments that no node holds.", "processor")
	streamFailing    = gauge("processord_stream_failing", "1 if the stream's status has an error.", "stream")
)

// Collector gives the metrics that describe the whole cluster. Every node reports the same.
type Collector struct {
	// Status must return within a time limit of its own.
	Status func(context.Context) (*pb.StatusResponse, error)
	// Scrapes take turns, since anyone may ask and each needs a connection.
	turn sync.Mutex
}

// Describe implements prometheus.Collector.
func (c *Collector) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{databaseUp, lagEvents, lagSeconds, deadLetters, processorFailing, segmentsUnowned, streamFailing} {
		out <- desc
	}
}

// Collect implements prometheus.Collector.
func (c *Collector) Collect(out chan<- prometheus.Metric) {
	c.turn.Lock()
	reply, err := c.Status(context.Background())
	c.turn.Unlock()
	emit := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	emit(databaseUp, truth(err == nil))
	for _, p := range reply.GetProcessors() {
		emit(lagEvents, float64(p.GetLag()), p.GetName())
		emit(lagSeconds, p.GetLagSeconds(), p.GetName())
		emit(deadLetters, float64(p.GetDeadLetters()), p.GetName())
		emit(processorFailing, truth(p.GetError() != ""), p.GetName())
		emit(segmentsUnowned, float64(unowned(p)), p.GetName())
	}
	for _, s := range reply.GetStreams() {
		emit(streamFailing, truth(s.GetError() != ""), s.GetName())
	}
}

func truth(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
