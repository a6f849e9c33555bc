package tokenstore

import (
	"maps"
	"slices"
)

// Fingerprint is all that decides which events a processor reads, and which segment each belongs to.
type Fingerprint struct {
	// Key spells the sequencing policy.
	Key string `json:"key"`
	// Streams spells, for each stream, those of its expressions that the key depends on.
	Streams map[string]string `json:"streams"`
}

// Equal reports whether tokens mean the same under both.
func (f Fingerprint) Equal(other Fingerprint) bool {
	return f.Key == other.Key && maps.Equal(f.Streams, other.Streams)
}

// SameKeys reports whether every event that both read has one key under both.
func (f Fingerprint) SameKeys(other Fingerprint) bool {
	for stream, spelling := range f.Streams {
		if theirs, ok := other.Streams[stream]; ok && theirs != spelling {
			return false
		}
	}
	return f.Key == other.Key
}

// StreamNames returns the streams in the order of their names.
func (f Fingerprint) StreamNames() []string { return slices.Sorted(maps.Keys(f.Streams)) }

// Beyond returns the streams that f has and other lacks.
func (f Fingerprint) Beyond(other Fingerprint) []string {
	return slices.DeleteFunc(f.StreamNames(), func(stream string) bool {
		_, ok := other.Streams[stream]
		return ok
	})
}
