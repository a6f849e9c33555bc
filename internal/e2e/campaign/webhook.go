package main

import (
	"encoding/json"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
)

// delivery is a call that the webhook has accepted.
type delivery struct {
	payload
	idempotencyKey string
}

// webhook records its calls. While failing, it refuses some, and accepts some without an answer.
type webhook struct {
	failing           atomic.Bool
	requests, spoiled atomic.Int64

	mu         sync.Mutex
	deliveries []delivery
}

func (h *webhook) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	d := delivery{idempotencyKey: r.Header.Get("Idempotency-Key")}
	if json.NewDecoder(r.Body).Decode(&d.payload) != nil {
		w.WriteHeader(http.StatusBadRequest)
		return
	}
	spoil := h.failing.Load() && h.requests.Add(1)%5 == 0
	if spoil && h.spoiled.Add(1)%2 == 0 {
		w.WriteHeader(http.StatusInternalServerError)
		return
	}
	h.mu.Lock()
	h.deliveries = append(h.deliveries, d)
	h.mu.Unlock()
	if spoil {
		panic(http.ErrAbortHandler)
	}
}

func (h *webhook) received() []delivery {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.Clone(h.deliveries)
}
