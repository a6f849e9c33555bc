package inspect

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/atomsource/feedhttp"
	"github.com/processord/processord/internal/atomsource/paging"
)

// visit follows a link. Behind a proxy, links may name the backend or lack a path
// prefix, so it tries the rewrite_links that would lead back to the feed's own
// address, and keeps one under which another page of the feed appears.
func (in *inspection) visit(ctx context.Context, link atom.Link) (*atom.Page, error) {
	page, err := in.follow(ctx, link)
	_, refused := errors.AsType[*feedhttp.RefusedError](err)
	rules := in.proposal.Atom.RewriteLinks
	if !refused && !feedhttp.IsGone(err) || len(rules) > 0 {
		return page, err
	}
	for _, rule := range rewrites(link.Href, in.head.Links.Href("self"), in.headURL) {
		rules[rule.prefix] = rule.replacement
		if in.apply() == nil {
			if page, err := in.follow(ctx, link); err == nil && !paging.OutlineOf(page).Same(paging.OutlineOf(in.head)) {
				return page, nil
			}
		}
		clear(rules)
	}
	return nil, errors.Join(err, in.apply())
}

type rewrite struct{ prefix, replacement string }

// rewrites returns the rules worth trying on a link, given where the head says it
// is and where it was found.
func rewrites(link, self, actual string) (rules []rewrite) {
	add := func(prefix, replacement string) {
		if prefix != "" && prefix != replacement && strings.HasPrefix(link, prefix) && spellable(prefix+replacement) {
			rules = append(rules, rewrite{prefix, replacement})
		}
	}
	selfOrigin, selfPath := split(self)
	origin, path := split(actual)
	for len(selfPath) > 0 && len(path) > 0 && selfPath[len(selfPath)-1] == path[len(path)-1] {
		selfPath, path = selfPath[:len(selfPath)-1], path[:len(path)-1]
	}
	linkOrigin, _ := split(link)
	add(linkOrigin, origin)
	if len(selfPath)+len(path) > 0 {
		add(strings.Join(append([]string{selfOrigin}, selfPath...), "/"), strings.Join(append([]string{origin}, path...), "/"))
	}
	return rules
}

// split returns the origin of an address and the segments of its path.
func split(address string) (origin string, path []string) {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return "", nil
	}
	return u.Scheme + "://" + u.Host, strings.FieldsFunc(u.EscapedPath(), func(r rune) bool { return r == '/' })
}
