package paging

import (
	"errors"
	"fmt"

	"github.com/processord/processord/internal/config"
)

// ErrOrder is wrapped by the errors of Evidence.Order.
var ErrOrder = errors.New("the order of the entries within a page is unclear")

// fewVotes is the number of steps in time that may just be a clock's fault.
const fewVotes = 8

// Evidence gathers what pages reveal about the order within them. The zero value
// is ready for use, and it survives as JSON.
type Evidence struct {
	// Steps compares the times of neighbours, and Spans those of a page's two ends.
	Steps Votes `json:"steps,omitzero"`
	Spans Votes `json:"spans,omitzero"`
	// Ends counts the ends at which pages grew or overlapped.
	Ends Votes `json:"ends,omitzero"`
	// Drift is how many more pages had earlier times than the next newer page, than later ones.
	Drift     int    `json:"drift,omitempty"`
	Generator string `json:"generator,omitempty"`
}

// Votes counts observations in favour of each order.
type Votes struct {
	NewestFirst int `json:"newest_first"`
	OldestFirst int `json:"oldest_first"`
}

func (v *Votes) add(order string) {
	switch order {
	case config.NewestFirst:
		v.NewestFirst++
	case config.OldestFirst:
		v.OldestFirst++
	}
}

func (v *Votes) addTimes(first, second int64) {
	if first > second {
		v.NewestFirst++
	} else if first < second {
		v.OldestFirst++
	}
}

func (v Votes) total() int { return v.NewestFirst + v.OldestFirst }

// winner returns the order that has three votes for each one against it, or "".
func (v Votes) winner() string {
	switch {
	case v.total() == 0:
	case v.NewestFirst >= 3*v.OldestFirst:
		return config.NewestFirst
	case v.OldestFirst >= 3*v.NewestFirst:
		return config.OldestFirst
	}
	return ""
}

// Page notes the times within a page, and its generator.
func (e *Evidence) Page(o Outline) {
	if o.generated != "" {
		e.Generator = o.generated
	}
	for i := 1; i < len(o.times); i++ {
		e.Steps.addTimes(o.times[i-1], o.times[i])
	}
	if len(o.times) > 1 {
		e.Spans.addTimes(o.times[0], o.times[len(o.times)-1])
	}
}

// Neighbours notes how a page meets the next newer one.
func (e *Evidence) Neighbours(older, newer Outline) {
	e.Drift -= older.age(newer)
	e.Growth(older, newer)
}

// Growth notes at which end a page has gained entries between two readings.
// Where times go back it is more likely a stale answer, or a page that has shifted.
func (e *Evidence) Growth(before, after Outline) {
	if order := extension(before, after); order != "" && before.age(after) <= 0 {
		e.Ends.add(order)
	}
}

// Order returns the order within a page. If nothing shows it, or the signs
// disagree, the error names the setting that is needed.
func (e *Evidence) Order() (string, error) {
	times := e.byTimes()
	if e.Generator != "" && e.Steps.total() < fewVotes {
		times = ""
	}
	var order string
	for _, sign := range []string{e.Ends.winner(), e.Generator, times} {
		if order != "" && sign != "" && sign != order {
			return "", unclear("their times, the end at which pages grow and the generator disagree", "")
		}
		if sign != "" {
			order = sign
		}
	}
	switch {
	case order != "":
		return order, nil
	case e.Steps.total() == 0:
		return "", unclear("their times are equal or missing", "")
	}
	return "", unclear("their times run both ways", `, or atom.identity to id+updated if the order is that of "updated" alone`)
}

func (e *Evidence) byTimes() string {
	steps, spans := e.Steps.winner(), e.Spans.winner()
	if e.Drift < 0 || spans != "" && spans != steps {
		return ""
	}
	return steps
}

func unclear(reason, alternative string) error {
	return fmt.Errorf("%w: %s; set atom.order to %s or %s%s", ErrOrder, reason, config.NewestFirst, config.OldestFirst, alternative)
}
