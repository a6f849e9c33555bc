package paging

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/atomsource/atom"
	"github.com/processord/processord/internal/config"
)

// pageOf builds a page from words: "a3" is the entry a at second 3, "a" has no time,
// "next>2" is a link, and "by:name" the generator.
func pageOf(words string) *atom.Page {
	page := &atom.Page{}
	for word := range strings.FieldsSeq(words) {
		if rel, href, isLink := strings.Cut(word, ">"); isLink {
			page.Links = append(page.Links, atom.Link{Rel: rel, Raw: href, Href: href})
		} else if name, isGenerator := strings.CutPrefix(word, "by:"); isGenerator {
			page.Generator = name
		} else if second, err := strconv.ParseInt(word[1:], 10, 64); err == nil {
			page.Entries = append(page.Entries, atom.Entry{ID: word[:1], Updated: time.Unix(second, 0)})
		} else {
			page.Entries = append(page.Entries, atom.Entry{ID: word})
		}
	}
	return page
}

func TestOrderFollowsTheEvidence(t *testing.T) {
	t.Parallel()
	const newest, oldest = config.NewestFirst, config.OldestFirst
	for _, c := range []struct {
		name string
		// earlier is the head before it grew, and pages starts at the head.
		earlier, pages, want string
	}{
		{"falling times", "", "c3 b2 a1", newest},
		{"rising times with ties", "", "a1 b1 c2 d2", oldest},
		{"one stray time", "", "a1 b2 c3 d0 e5 f6", oldest},
		{"ties", "", "d2 c2 | b1 a1", ""},
		{"no times", "", "c b a", ""},
		{"shuffled times", "", "a2 b5 c1 d4 e3", ""},
		{"steps against the span", "", "a5 b6 c7 d8 e1", ""},
		{"older pages with later times", "", "d1 c2 | b3 a4", ""},
		{"a repeated marker", "", "e d c | c b a", newest},
		{"a repeated marker at the other end", "", "c d e | a b c", oldest},
		{"growth at the top", "b a", "c b a", newest},
		{"a sliding window", "a b c", "b c d", oldest},
		{"growth in the middle", "a c", "a b c", ""},
		{"growth against the times", "b2 a1", "b2 a1 x1", ""},
		{"a stale window", "d4 c3 b2", "c3 b2 a1", newest},
		{"a known generator", "", "by:ICT4H a1 b1", oldest},
		{"a generator against one step", "", "by:ICT4H a2 b1", oldest},
		{"a generator against many", "", "by:ICT4H a9 b8 c7 d6 e5 f4 g3 h2 i1", ""},
	} {
		var (
			e     Evidence
			newer Outline
		)
		for i, words := range strings.Split(c.pages, "|") {
			o := OutlineOf(pageOf(words))
			if i == 0 {
				e.Growth(OutlineOf(pageOf(c.earlier)), o)
			}
			e.Page(o)
			e.Neighbours(o, newer)
			newer = o
		}
		got, err := e.Order()
		if got != c.want || (c.want == "") != errors.Is(err, ErrOrder) {
			t.Errorf("%s: order %q with error %v, want %q", c.name, got, err, c.want)
		}
	}
}

func TestSurveyFindsTheLinkToOlderPages(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		name string
		// pages starts at the head, and links name them by index. grown is the head when read again.
		pages, grown, want string
	}{
		{"one page", "b2 a1 self>0", "", ""},
		{"an archive", "b1 prev-archive>9", "", "prev-archive"},
		{"next to older", "b2 next>1 previous>2 | a1 | ", "", "next"},
		{"previous to older", "b2 previous>1 | a1", "", "previous"},
		{"a relation of its own", "b2 urn:x/older>1 | a1", "", "urn:x/older"},
		{"ties, then a difference", "c2 next>1 | b2 next>2 | a1", "", "next"},
		{"an empty page between", "c2 next>1 | next>2 | a1", "", "next"},
		{"an empty head", "next>1 | b2 next>2 | a1", "", "next"},
		{"only an empty newer page", "b2 a1 previous>1 | previous>1", "", ""},
		{"a head that has just grown", "b2 next>1 previous>2 | a1 | c3", "c3 b2", "next"},
		{"a known generator", "by:atomium b1 next>1 | a1", "", "next"},
		{"next to newer", "a1 next>1 | b2", "", "set newer"},
		{"a page in the middle", "b2 previous>1 next>2 | a1 | c3", "", "set newer"},
		{"only ties", "b1 next>1 | a1", "", "set either"},
		{"a missing page", "b2 next>9", "", "set either"},
	} {
		pages := strings.Split(c.pages, "|")
		got, err := Survey{
			Follow: func(_ *atom.Page, link atom.Link) (*atom.Page, error) {
				if i, _ := strconv.Atoi(link.Href); i < len(pages) {
					return pageOf(pages[i]), nil
				}
				return nil, nil
			},
			Reload: func() (*atom.Page, error) {
				if c.grown != "" {
					return pageOf(c.grown), nil
				}
				return pageOf(pages[0]), nil
			},
		}.Older(pageOf(pages[0]))
		if undecided, ok := errors.AsType[*DirectionError](err); ok {
			got = map[bool]string{true: "set newer", false: "set either"}[undecided.Forward]
		}
		if got != c.want {
			t.Errorf("%s: %q with error %v, want %q", c.name, got, err, c.want)
		}
	}
}

func TestCounterPredictsOnlyFallingNumbers(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ first, second, want string }{
		{"http://h/feed/11", "http://h/feed/10", "http://h/feed/9 http://h/feed/8"},
		{"http://h/v2/010.xml", "http://h/v2/009.xml", "http://h/v2/008.xml http://h/v2/007.xml"},
		{"http://h/f?at=200&n=100", "http://h/f?at=100&n=100", "http://h/f?at=0&n=100"},
		{"http://h/feed/1", "http://h/feed/0", ""},
		{"http://h/feed/1", "http://h/feed/2", ""},
		{"http://h/feed/41,60", "http://h/feed/21,40", ""},
		{"http://h/feed/9f", "http://h/feed/8e", ""},
		{"http://h:9/feed", "http://h:8/feed", ""},
		{"", "http://h/feed/7", ""},
	} {
		var got []string
		counter, _ := NewCounter(c.first, c.second)
		for range 2 {
			if address, ok := counter.Next(); ok {
				got = append(got, address)
			}
		}
		if !slices.Equal(got, strings.Fields(c.want)) {
			t.Errorf("after %s and %s: %q, want %q", c.first, c.second, got, c.want)
		}
	}
}

func TestSettingsOverrideTheirDialect(t *testing.T) {
	t.Parallel()
	for _, dialect := range config.Dialects {
		if s := Resolve(&config.Atom{Dialect: dialect}); s.Older == "" || s.Order == "" {
			t.Errorf("dialect %s leaves paging open: %+v", dialect, s)
		}
	}
	s := Resolve(&config.Atom{Dialect: "ict4h", Newer: "next-archive", Order: config.NewestFirst})
	if got, want := fmt.Sprint(s.Older, "|", s.Newer, "|", s.Order), "|next-archive|newest-first"; got != want {
		t.Errorf("settings %s, want %s", got, want)
	}
}
