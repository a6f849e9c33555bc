package atom

import (
	"bytes"
	"encoding/json"

	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/payload"
)

// ProducerLink is the member of the metadata that holds the self link of an entry
// that another processord served. The rest of such metadata is the publisher's own,
// "links" included.
const ProducerLink = "producer_link"

// withProducerLink takes a JSON object or nil.
func withProducerLink(metadata []byte, href string) []byte {
	if href == "" {
		return metadata
	}
	const name = `"` + ProducerLink + `"`
	var members map[string]json.RawMessage
	// An event that has come through several feeds has the link of the one before.
	if bytes.Contains(metadata, []byte(name)) && json.Unmarshal(metadata, &members) == nil {
		delete(members, ProducerLink)
		metadata, _ = json.Marshal(members) // They have just been parsed.
	}
	object := []byte("{")
	if metadata = event.AppendCompact(nil, metadata); len(metadata) > len("{}") {
		object = append(metadata[:len(metadata)-1], ',')
	}
	return append(payload.AppendString(append(object, name+":"...), href), '}')
}
