package atomsource

import (
	"fmt"

	"github.com/cespare/xxhash/v2"
)

// maxEchoes is how many pages in a row may repeat the one before. Pages by offset
// do so now and then, when the feed grows by just one page between two requests.
const maxEchoes = 32

// loop finds a cycle of links in constant memory, by Brent's method: it remembers
// the address at each power of two, and waits for that to come again.
type loop struct {
	Address uint64 `json:"address"`
	Steps   int64  `json:"steps"`
	// Echoes counts the pages that have had the same Contents under ever new addresses.
	Contents uint64 `json:"contents"`
	Echoes   int    `json:"echoes"`
	// Empties counts the pages since the last that had entries.
	Empties int `json:"empties"`
}

// closes notes the next page of a walk, and reports whether the walk runs in a circle.
func (l *loop) closes(p *page) bool {
	address := xxhash.Sum64String(p.address)
	if l.Steps > 0 && address == l.Address {
		return true
	}
	if l.Steps++; l.Steps&(l.Steps-1) == 0 {
		l.Address = address
	}
	if l.Echoes++; p.contents != l.Contents || len(p.items) == 0 {
		l.Contents, l.Echoes = p.contents, 0
	}
	if l.Empties++; len(p.items) > 0 {
		l.Empties = 0
	}
	return l.Echoes > maxEchoes
}

// warning speaks up about a walk that may never end. That is no error, since a feed
// with a page for each minute can be empty for days.
func (l *loop) warning() string {
	const many = 500
	if l.Empties < many {
		return ""
	}
	return fmt.Sprintf("more than %d pages in a row are empty; if the feed's oldest page links to a still older one, have the producer drop that link", many)
}
