package handlers

import (
	"fmt"
	"strconv"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/event"
)

// deliveryIDs gives the idempotency keys and message ids of one handler. Receivers
// store them, so how they are derived must never change.
type deliveryIDs struct{ processor, handler string }

func newDeliveryIDs(processor string, index int, h *config.Handler) deliveryIDs {
	if h.Name != "" {
		return deliveryIDs{processor, "name " + h.Name}
	}
	return deliveryIDs{processor, "index " + strconv.Itoa(index)}
}

// of returns a UUID of version 8, since many receivers accept no other form of key.
func (d deliveryIDs) of(e *event.Event) string {
	id := event.NewIdentity(d.processor, "delivery", d.handler, string(e.Identity[:]))
	id[6], id[8] = id[6]&0x0f|0x80, id[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}
