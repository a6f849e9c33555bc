package inspect

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/processord/processord/internal/cli"
	"github.com/processord/processord/internal/event"
	"github.com/processord/processord/internal/redact"
)

const (
	shownTypes  = 10
	shownEvents = 3
	// widest is how many characters of a producer's text are shown.
	widest = 300
)

// printer makes every line safe for a terminal, since most hold a producer's text.
type printer struct{ strings.Builder }

func (p *printer) line(format string, args ...any) {
	p.WriteString(cli.Line(redact.Text(fmt.Sprintf(format, args...))) + "\n")
}

func (p *printer) heading(text string) { p.WriteString("\n" + text + "\n") }

func (in *inspection) write(w io.Writer) error {
	configuration, err := in.proposal.text()
	if err != nil {
		return err
	}
	var p printer
	in.writeFeed(&p)
	if len(in.events) > 0 {
		in.writeTypes(&p)
		in.writeAggregates(&p)
		in.writeEvents(&p)
	}
	if in.offline {
		in.note("a file does not show the address of the feed's head; check atom.url")
	}
	if len(in.notes) > 0 {
		p.heading("Before you run it")
		for _, note := range in.notes {
			p.line("  - %s", note)
		}
	}
	variables := append([]string{"DATABASE_URL"}, slices.Sorted(maps.Keys(in.proposal.secrets))...)
	p.heading("# Save the rest as processord.yaml, set " + strings.Join(variables, ", ") + `, and start "processord run -c processord.yaml".`)
	_, err = io.WriteString(w, p.String()+cli.Lines(configuration))
	return err
}

func (in *inspection) writeFeed(p *printer) {
	p.line("Feed       %s", clip(cmp.Or(in.head.Title, in.head.ID, "(no title)")))
	if generator := strings.TrimSpace(in.head.Generator + " " + in.head.GeneratorURI); generator != "" {
		p.line("Generator  %s", clip(generator))
	}
	p.line("Paging     %s", in.paging)
	p.line("Order      %s", in.ordering)
	extent := ""
	if in.complete && !in.offline {
		extent = ", the whole feed"
	}
	p.line("Read       %s on %s%s", count(len(in.entries()), "entry", "entries"), count(len(in.pages), "page", "pages"), extent)
	if link := in.head.Links.Href("notifications"); link != "" {
		p.line("Notifies   %s", clip(link))
	}
}

func (in *inspection) writeTypes(p *printer) {
	p.heading("Types, of " + count(len(in.events), "event", "events"))
	types := countTypes(in.events)
	for _, t := range types[:min(len(types), shownTypes)] {
		p.line("  %5d  %s", t.events, clip(cmp.Or(t.name, "(none)")))
	}
	if len(types) > shownTypes {
		p.line("  and %d more; if these are not types, give the stream a type expression", len(types)-shownTypes)
	}
}

func (in *inspection) writeAggregates(p *printer) {
	p.heading("Likely aggregates, whose events must stay in order")
	if slices.ContainsFunc(in.events, func(e *event.Event) bool { return e.Aggregate != nil }) {
		p.line("  The producer names each event's aggregate, so no expression is needed.")
		return
	}
	for _, c := range in.aggregates {
		p.line("  %s", c.jq)
		p.line("      %s in %s, such as %s", count(c.distinct, "value", "values"), count(c.found, "event", "events"), clip(c.example))
	}
	if in.proposal.Aggregate == "" {
		p.line("  None is certain enough to propose. Without one, all events are handled in one sequence.")
	} else {
		p.line("  The first is in the configuration. It is a guess from names and values: check it.")
	}
}

func (in *inspection) writeEvents(p *printer) {
	p.heading("First events of the pages read")
	for _, e := range in.events[:min(len(in.events), shownEvents)] {
		p.line("  %s  %s  %s", e.Time.Format(time.RFC3339), clip(cmp.Or(e.ID, "(no id)")), clip(e.Type))
		p.line("      %s", clip(string(event.AppendCompact(nil, e.PayloadJSON()))))
	}
}

func count(n int, one, many string) string {
	if n == 1 {
		return "1 " + one
	}
	return fmt.Sprintf("%d %s", n, many)
}

func clip(text string) string {
	if short := fmt.Sprintf("%.*s", widest, text); len(short) < len(text) {
		return short + "…"
	}
	return text
}
