package processor

import "time"

const (
	// batchTime is about how long a batch of slow events takes. Handovers and commands wait for it.
	batchTime  = 250 * time.Millisecond
	firstBatch = 8
	// A batch of largeBatch events is bulk work, whose start may wait a moment.
	largeBatch = 100
)

// sizer decides how many events the next batch may have.
type sizer struct {
	limit, most int
	// timed is false where a handler takes whole batches, whose cost need not follow their size.
	timed bool
	// suspect is the last position of a batch that failed without showing at which event.
	suspect int64
}

func newSizer(most int, timed bool) sizer {
	s := sizer{limit: most, most: most, timed: timed}
	if timed {
		s.limit = min(most, firstBatch)
	}
	return s
}

// succeeded learns from a batch of n events that ended at position.
func (s *sizer) succeeded(n int, position int64, took time.Duration) {
	switch {
	case position < s.suspect:
	case !s.timed:
		s.limit = s.most
	case took > batchTime:
		s.limit = max(int(time.Duration(n)*batchTime/took), 1)
	default:
		// A few quick events say little of many, so a batch grows by steps.
		fits := int(min(time.Duration(n)*batchTime/max(took, 1), time.Duration(8*n)))
		s.limit = min(max(s.limit, fits), s.most)
	}
}

// halve narrows the search for the event at fault in a batch of n that ended at position.
func (s *sizer) halve(n int, position int64) { s.limit, s.suspect = max(n/2, 1), position }

// found ends that search.
func (s *sizer) found() { s.suspect = 0 }
