package atom

import "errors"

// What an entry, a link and a category take in memory besides their text, with
// room for the slices that hold them to grow.
const (
	entryCost    = 400
	linkCost     = 200
	categoryCost = 40
)

// budget is the memory that a page may still take. Without it, millions of empty
// entries, or a long xml:base or namespace repeated for each of them, would turn a
// page within max_page_size into gigabytes.
type budget struct{ left int }

func newBudget(pageSize int) budget { return budget{left: 3*pageSize + 48<<20} }

func (b *budget) spend(bytes int) { b.left -= bytes }

func (b *budget) check() error {
	if b.left < 0 {
		return errors.New("the page's entries and links would take many times its size in memory; have the producer write smaller pages")
	}
	return nil
}
