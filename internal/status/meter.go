package status

import (
	"sync"
	"time"

	"github.com/processord/processord/internal/cluster"
	"github.com/processord/processord/internal/tokenstore"
)

const (
	rateWindow  = 3 * time.Second
	sampleEvery = 500 * time.Millisecond
)

// meter derives rates from the counts that tokens carry, so any node knows the whole cluster's.
type meter struct {
	mu      sync.Mutex
	samples map[int32][]sample // by processor, oldest first
}

type sample struct {
	at      time.Time
	handled int64
}

func handled(p *tokenstore.Processor) (n int64) {
	for _, t := range p.Tokens {
		n += t.Handled
	}
	return n
}

// Observe notes how far each processor has come. Call it about once a second.
func (m *meter) Observe(state *cluster.State) {
	m.mu.Lock()
	defer m.mu.Unlock()
	kept := make(map[int32][]sample, len(state.Processors))
	for _, p := range state.Processors {
		samples := m.samples[p.ID]
		if len(samples) == 0 || state.Now.Sub(samples[len(samples)-1].at).Abs() >= sampleEvery {
			samples = append(samples, sample{state.Now, handled(p)})
		}
		for len(samples) > 1 && state.Now.Sub(samples[0].at).Abs() > rateWindow {
			samples = samples[1:]
		}
		kept[p.ID] = samples
	}
	m.samples = kept
}

func (m *meter) rate(now time.Time, p *tokenstore.Processor) float64 {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(m.samples[p.ID]) == 0 {
		return 0
	}
	oldest := m.samples[p.ID][0]
	return float64(max(handled(p)-oldest.handled, 0)) / max(now.Sub(oldest.at), sampleEvery).Seconds()
}
