// Package inspect owns a first look at a feed: how it pages and orders, what its
// events are like, and a configuration that reads it.
package inspect

import (
	"context"
	"fmt"
	"io"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/event"
)

// Options say what to look at. Target is a URL, a file, or "-" for Input. The
// fields of Atom and those below it stand for keys under "atom".
type Options struct {
	Target string
	Input  io.Reader
	Atom
	// User is "name:password", each of Headers is "Name: value", and each of
	// RewriteLinks is "prefix=replacement".
	User         string
	Headers      []string
	RewriteLinks []string
}

// inspection gathers what is learned about one feed.
type inspection struct {
	*reader
	head *atom.Page
	// pages starts with the head, in the order in which they were read.
	pages []*atom.Page
	// forward is true if later pages are newer, and complete if no page is left.
	forward, complete bool
	// paging and ordering are sentences of the report. order is empty if unknown.
	paging, ordering, order string

	// events are oldest first, as far as the order is known.
	events     []*event.Event
	aggregates []candidate
	notes      []string
}

// Events writes the entries of the one document at the target as JSON lines, in
// document order. It fetches no other page and no payload.
func Events(ctx context.Context, w io.Writer, o Options) error {
	in, err := begin(ctx, o)
	if err != nil {
		return err
	}
	defer in.close()
	now := time.Now()
	for i := range in.head.Entries {
		e, _ := in.previewer.Event(ctx, &in.head.Entries[i], now)
		if _, err := fmt.Fprintln(w, cli.JSON(string(e.AppendJSON(nil)))); err != nil {
			return err
		}
	}
	return nil
}

// Report reads a few pages and writes what they show, ending with a configuration.
// Only a head that cannot be read is an error; other trouble becomes a note.
func Report(ctx context.Context, w io.Writer, o Options) error {
	in, err := begin(ctx, o)
	if err != nil {
		return err
	}
	defer in.close()
	if err := in.findDialect(); err != nil {
		return err
	}
	in.findPages(ctx)
	in.findIdentity()
	in.findOrder()
	in.sample(ctx)
	in.findType(ctx)
	in.findAggregates(ctx)
	if err := ctx.Err(); err != nil {
		return err
	}
	return in.write(w)
}

func begin(ctx context.Context, o Options) (*inspection, error) {
	r, err := newReader(o)
	if err != nil {
		return nil, err
	}
	in := &inspection{reader: r}
	if r.offline {
		in.head, err = r.readFile(o)
	} else {
		in.head, err = r.readHead(ctx)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	in.pages = []*atom.Page{in.head}
	return in, nil
}

// note tells the user of something that the configuration does not settle.
func (in *inspection) note(format string, args ...any) {
	in.notes = append(in.notes, fmt.Sprintf(format, args...))
}
