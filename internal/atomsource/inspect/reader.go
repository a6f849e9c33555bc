package inspect

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"strings"

	"github.com/processord/processord/internal/atomsource"
	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/redact"
)

// unknownURL stands for the address of a file's feed, where the file names none.
const unknownURL = "https://producer.example/feed"

var errOffline = errors.New("no link of a file is followed")

// reader gets pages under the proposal as it stands.
type reader struct {
	proposal *proposal
	// offline is true for a file. No request is made then.
	offline   bool
	cfg       *config.Atom
	settings  paging.Settings
	client    *feedhttp.Client
	previewer atomsource.Previewer
	// headURL is where the head came from, after redirects.
	headURL string
}

func newReader(o Options) (*reader, error) {
	p, err := newProposal(o)
	if err != nil {
		return nil, err
	}
	r := &reader{proposal: p, offline: !strings.Contains(o.Target, "://")}
	if p.Atom.URL = unknownURL; !r.offline {
		p.Atom.URL = p.hideURL("FEED_URL", o.Target)
	}
	return r, r.apply()
}

// apply puts a change of the proposal into force.
func (r *reader) apply() error {
	stream, err := r.proposal.load()
	if err != nil {
		return err
	}
	client, err := feedhttp.New(stream.Atom)
	if err != nil {
		return err
	}
	r.close()
	r.cfg, r.settings, r.client = stream.Atom, paging.Resolve(stream.Atom), client
	r.previewer = atomsource.NewPreviewer(stream, client)
	return nil
}

func (r *reader) close() {
	if r.client != nil {
		r.client.Close()
	}
}

func (r *reader) readFile(o Options) (*atom.Page, error) {
	name, input := "standard input", o.Input
	if o.Target != "-" {
		file, err := os.Open(o.Target)
		if errors.Is(err, fs.ErrNotExist) {
			return nil, fmt.Errorf("there is no file %s; a URL starts with https:// or http://", redact.URL(o.Target))
		} else if err != nil {
			return nil, err
		}
		defer file.Close()
		name, input = o.Target, file
	}
	page, err := parseFile(input, r.cfg.MaxPageSize)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	address := cmp.Or(page.Links.Href("current"), page.Links.Href("self"))
	if u, err := url.Parse(address); err == nil && u.Hostname() != "" && (u.Scheme == "http" || u.Scheme == "https") {
		r.proposal.Atom.URL = r.proposal.hideURL("FEED_URL", address)
	}
	return page, r.apply()
}

func parseFile(input io.Reader, limit int64) (*atom.Page, error) {
	body, err := io.ReadAll(io.LimitReader(input, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(body)) > limit {
		return nil, fmt.Errorf("it is larger than %d bytes; raise --max-page-size", limit)
	}
	if body, err = feedhttp.Gunzip(body, limit); err != nil {
		return nil, err
	}
	return atom.Parse(body, atom.Options{})
}

func (r *reader) readHead(ctx context.Context) (page *atom.Page, err error) {
	page, r.headURL, err = r.get(ctx, r.client.URL())
	status, failed := errors.AsType[*feedhttp.StatusError](err)
	if errors.Is(err, atom.ErrHTML) || failed && (status.Code == http.StatusUnauthorized || status.Code == http.StatusForbidden) {
		err = fmt.Errorf("%w\ninspect takes credentials as --user, --bearer, --header, --oauth2-token-url or --cert", err)
	}
	return page, err
}

func (r *reader) get(ctx context.Context, address string) (page *atom.Page, from string, err error) {
	response, err := r.client.Get(ctx, feedhttp.Request{URL: address})
	if err != nil {
		return nil, "", err
	}
	if page, err = atom.Parse(response.Body, atom.Options{URL: response.URL, ContentType: response.ContentType}); err != nil {
		return nil, "", fmt.Errorf("%s: %w", redact.URL(address), err)
	}
	return page, response.URL, nil
}

func (r *reader) follow(ctx context.Context, link atom.Link) (*atom.Page, error) {
	if r.offline {
		return nil, errOffline
	}
	address, err := r.client.Link(link.Href)
	if err != nil {
		return nil, err
	}
	page, _, err := r.get(ctx, address)
	return page, err
}
