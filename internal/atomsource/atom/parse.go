package atom

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"github.com/processord/processord/internal/xmlscan"
)

// Options say where a document came from. Both fields may be empty.
type Options struct {
	// URL is the document's address after redirects: the base of relative links.
	URL string
	// ContentType is the response's header, which may name the charset.
	ContentType string
}

// Parse reads a feed document, or a document of a single entry. It returns a
// page only if the document is whole. An entry whose content is not what its
// label says does not fail the page; its Content says what is wrong.
func Parse(body []byte, opts Options) (*Page, error) {
	text, err := xmlscan.ToUTF8(body, opts.ContentType)
	if err != nil {
		return nil, explain(body, err)
	}
	p := parser{scan: xmlscan.New(text), budget: newBudget(len(text))}
	if err := p.document(newBase(opts.URL), text); err != nil {
		return nil, explain(text, err)
	}
	page := p.page
	return &page, nil
}

// parser holds the state of one call of Parse. Its methods that read an element
// are called just after the start tag, and consume the end tag.
type parser struct {
	scan   *xmlscan.Scanner
	page   Page
	budget budget
	// feedAuthor is the author of the entries that name none (RFC 4287 §4.2.1).
	feedAuthor string
	// buf is reused for the text of each element.
	buf []byte
	// contentBuf is reused for the text of each atom:content.
	contentBuf []byte
	// recent holds the last value of fields that mostly repeat between entries.
	recent struct{ title, contentType, term string }
}

func (p *parser) document(base baseURL, text []byte) error {
	if err := p.scan.Root(); err != nil {
		return err
	}
	var err error
	switch name, space := string(p.scan.Name()), p.scan.Space(); {
	case name == "feed" && (space == Namespace || space == ""):
		// The count is only a guess, and the document's to inflate.
		const mostGuessed = 4096
		p.page.Entries = make([]Entry, 0, min(bytes.Count(text, []byte("entry>"))/2, mostGuessed))
		err = p.feed(base)
	case name == "entry" && (space == Namespace || space == ""):
		p.page.Lone = true
		err = p.entry(base)
	default:
		err = wrongRoot(name, space)
	}
	if err != nil {
		return err
	}
	return p.scan.Finish()
}

// children calls read for each child element, which must consume it.
func (p *parser) children(read func() error) error {
	for {
		kind, err := p.scan.Next()
		if err != nil || kind == xmlscan.End {
			return err
		}
		if kind != xmlscan.Start {
			continue
		}
		if err := read(); err != nil {
			return err
		}
		if err := p.budget.check(); err != nil {
			return err
		}
	}
}

// feed also accepts children in no namespace, because Atomium puts only the root
// in Atom's. Where both kinds occur, Atom's links come first.
func (p *parser) feed(base baseURL) error {
	base = p.rebase(base)
	var bareLinks Links
	err := p.children(func() error {
		switch space, name := p.scan.Space(), p.scan.Name(); {
		case space == "" && string(name) == "link":
			return p.link(&bareLinks, base)
		case space == Namespace || space == "":
			return p.feedChild(base)
		case space == tombstoneNamespace && string(name) == "deleted-entry":
			return p.tombstone(base)
		case string(name) == "entry" && p.scan.Declared(string(p.scan.Prefix())) == "":
			// Passed over as foreign, these would make the page look empty.
			return fmt.Errorf("line %d: the prefix of <%.60s:entry> is not declared", p.scan.Line(), space)
		case space == HistoryNamespace && string(name) == "archive":
			p.page.Archive = true
		}
		return p.scan.Skip()
	})
	p.page.Links = append(p.page.Links, bareLinks...)
	return err
}

func (p *parser) feedChild(base baseURL) error {
	switch string(p.scan.Name()) {
	case "entry":
		return p.entry(base)
	case "link":
		return p.link(&p.page.Links, base)
	case "id":
		return p.firstText(&p.page.ID)
	case "title":
		return p.firstText(&p.page.Title)
	case "author":
		return p.author(&p.feedAuthor)
	case "generator":
		p.page.GeneratorURI = string(p.attr("uri"))
		return p.firstText(&p.page.Generator)
	}
	return p.scan.Skip()
}

// draft is an entry while its children are being read.
type draft struct {
	Entry
	content content
	// sourceAuthor is that of the feed from which the entry was copied.
	sourceAuthor string
	// started is true once a child has been read into the draft.
	started bool
}

// entry reads an atom:entry. Children in no namespace are foreign where the entry
// and any of its children are in Atom's; otherwise they stand in for Atom's.
func (p *parser) entry(base baseURL) error {
	base = p.rebase(base)
	qualified := p.scan.Space() == Namespace
	var d draft
	var extension *Extension
	err := p.children(func() (err error) {
		switch space := p.scan.Space(); {
		case space == Namespace && qualified && !d.started:
			d = draft{started: true}
			return p.entryChild(&d, base)
		case space == Namespace, space == "" && !d.started:
			return p.entryChild(&d, base)
		case space == ExtensionNamespace && string(p.scan.Name()) == "event":
			extension, err = p.extension()
			return err
		}
		return p.scan.Skip()
	})
	if err != nil {
		return err
	}
	if d.Author == "" {
		d.Author = cmp.Or(d.sourceAuthor, p.feedAuthor)
		// The metadata of each event gets a copy.
		p.budget.spend(len(d.Author))
	}
	d.Extension = extension
	d.Content = d.content.decode(d.ContentType, extension)
	p.add(&d.Entry)
	return nil
}

func (p *parser) entryChild(d *draft, base baseURL) error {
	switch string(p.scan.Name()) {
	case "id":
		return p.firstText(&d.ID)
	case "title":
		text, err := p.text()
		if d.Title == "" {
			d.Title = reuse(&p.recent.title, text)
		}
		return err
	case "summary":
		return p.firstText(&d.Summary)
	case "updated":
		return p.date(&d.Updated, &d.Entry)
	case "published":
		return p.date(&d.Published, &d.Entry)
	case "author":
		return p.author(&d.Author)
	case "source":
		return p.sourceAuthor(&d.sourceAuthor)
	case "link":
		return p.link(&d.Links, base)
	case "category":
		if term := p.attr("term"); len(term) > 0 {
			d.Categories = append(d.Categories, reuse(&p.recent.term, term))
			p.budget.spend(categoryCost)
		}
	case "content":
		if !d.content.present {
			return p.content(d, base)
		}
	}
	return p.scan.Skip()
}

func (p *parser) tombstone(base baseURL) error {
	base = p.rebase(base)
	e := Entry{Deleted: true, ID: string(p.attr("ref"))}
	e.setTime(&e.Updated, p.attr("when"))
	err := p.children(func() error {
		switch space, name := p.scan.Space(), string(p.scan.Name()); {
		case space == tombstoneNamespace && name == "comment":
			return p.firstText(&e.Summary)
		case space == tombstoneNamespace && name == "by":
			return p.author(&e.Author)
		case space == Namespace && name == "link":
			return p.link(&e.Links, base)
		}
		return p.scan.Skip()
	})
	p.add(&e)
	return err
}

func (p *parser) extension() (*Extension, error) {
	text, err := p.text()
	if err != nil {
		return nil, err
	}
	x, err := decodeExtension(text)
	if err != nil {
		return nil, fmt.Errorf("line %d: an entry's processord event element is damaged: %w", p.scan.Line(), err)
	}
	return x, nil
}

func (p *parser) add(e *Entry) {
	p.budget.spend(entryCost + len(e.Content.JSON) + len(e.Content.Body))
	if n := len(p.page.Entries); n == cap(p.page.Entries) {
		// Doubling leaves far less garbage than the small steps of append.
		p.page.Entries = slices.Grow(p.page.Entries, n)
	}
	p.page.Entries = append(p.page.Entries, *e)
}
