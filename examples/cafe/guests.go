package main

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// wishes are what guests ask for, in turn. The second is in the form of the old till.
var wishes = []string{
	`{"items": ["coffee", "toast"]}`,
	`{"item": "tea"}`,
	`{"items": ["soup", "toast", "tea"]}`,
	`{"items": ["coffee"]}`,
}

func admitGuests(ctx context.Context, addr string, pause time.Duration) error {
	for n := 1; ; {
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(pause):
		}
		// A guest who finds the waiter away asks again.
		if placeOrder(ctx, addr, n) == nil {
			n++
		}
	}
}

// placeOrder may be repeated: the waiter takes each number once.
func placeOrder(ctx context.Context, addr string, n int) error {
	url := fmt.Sprintf("http://%s/orders/order-%d", addr, n)
	request, err := http.NewRequestWithContext(ctx, http.MethodPut, url, strings.NewReader(wishes[n%len(wishes)]))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated && response.StatusCode != http.StatusConflict {
		return fmt.Errorf("order %d: %s", n, response.Status)
	}
	return nil
}
