package atomsource

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/processord/processord/internal/config"
	"github.com/processord/processord/internal/eventlog/logtest"
)

func inBase64(text string) string { return base64.StdEncoding.EncodeToString([]byte(text)) }

func (c *consumer) typed(want string) {
	c.t.Helper()
	for _, e := range c.events() {
		if e.Type != want {
			c.t.Fatalf("event %s has type %q, want %q", e.ID, e.Type, want)
		}
	}
}

// Each producer imitates the habits of one kind that is in use.
func TestProducers(t *testing.T) {
	t.Parallel()
	log := logtest.New(t)

	scene(t, log, "envelopes on short and empty pages", func(_ *testing.T, p *producer, c *consumer) {
		p.entry = func(r record) string {
			envelope := `{"payloads":[{"contentType":"v1","content":` + r.json() + `}]}`
			return "<entry><id>" + r.id + "</id><title>tab 7</title>" + r.updated() + `<category term="TabOpened"/>` +
				`<content type="application/vnd.cafe.envelope+json">` + inBase64(envelope) + "</content></entry>"
		}
		// Of each three pages one is full, one short and one empty.
		start := func(page int) int { return page/3*7 + []int{0, 5, 7}[page%3] }
		p.layout = func(r *http.Request) string {
			n := number(r, len(p.records)/7*3+min(len(p.records)%7/5, 1))
			return p.document(p.span(start(n), start(n+1)), "prev-archive", linkIf(n > 0, "/feed/%d", n-1), "next-archive", linkIf(true, "/feed/%d", n+1))
		}
		c.follows(p)
		c.typed("TabOpened")
	})

	scene(t, log, "a page a minute, raw JSON, and a fussy Accept", func(_ *testing.T, p *producer, c *consumer) {
		p.size = 17
		p.entry = func(r record) string {
			return "<entry><id>" + r.id + "</id>" + r.updated() + `<content type="application/vnd.demo.created+json">` + r.json() + "</content></entry>"
		}
		p.prologue = `<link rel="notifications" href="/hub"/>`
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			refused := r.URL.Path != "/feed" && !strings.HasPrefix(r.URL.Path, "/feed/") || !strings.Contains(r.Header.Get("Accept"), "atom+xml")
			if refused {
				w.WriteHeader(http.StatusNotAcceptable)
			}
			return refused
		}
		c.follows(p)
		c.typed("application/vnd.demo.created+json")
	})

	scene(t, log, "ict4h: oldest first, all times equal, paths to fetch, a session", func(_ *testing.T, p *producer, c *consumer) {
		c.Dialect, p.oldestFirst, p.tick = "ict4h", true, 1000
		p.entry = func(r record) string {
			content := []string{r.json(), fmt.Sprint("/patient/", r.n)}[r.n%2]
			return `<entry><title>Patient</title><category/><category term="x"/><id>` + r.id + "</id>" + r.updated() +
				`<content type="application/vnd.atomfeed+xml"><![CDATA[` + content + "]]></content></entry>"
		}
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			if r.URL.Path == "/feed" {
				http.SetCookie(w, &http.Cookie{Name: "session", Value: "1", Path: "/"})
				return false
			}
			switch _, err := r.Cookie("session"); {
			case err != nil:
				w.WriteHeader(http.StatusForbidden)
			case strings.HasPrefix(r.URL.Path, "/patient/"):
				fmt.Fprint(w, record{n: number(r, 0)}.json())
			default:
				return false
			}
			return true
		}
		c.follows(p)
		c.typed("Patient")
	})

	scene(t, log, "inline XML without titles, under absolute links", func(_ *testing.T, p *producer, c *consumer) {
		p.entry = func(r record) string {
			return fmt.Sprintf(`<entry><id>%s</id>%s<category term="Admitted"/><content type="application/vnd.school+xml">`+
				`<s:event xmlns:s="urn:school"><s:n>%d</s:n></s:event></content></entry>`, r.id, r.updated(), r.n)
		}
		p.layout = func(r *http.Request) string {
			return strings.ReplaceAll(p.archived(r), `href="/`, `href="`+strings.ToUpper(p.URL)+"/")
		}
		c.follows(p)
		c.typed("Admitted")
	})

	scene(t, log, "no times, and a head that is empty or overlaps the archive", func(_ *testing.T, p *producer, c *consumer) {
		c.Order = config.NewestFirst
		p.entry = func(r record) string {
			return "<entry><id>" + r.id + `</id><content type="Opened">` + inBase64(r.json()) + "</content></entry>"
		}
		p.layout = func(r *http.Request) string {
			rolled := len(p.records) / 11
			if n := number(r, rolled); n < rolled {
				return p.document(p.span(n*11, n*11+11), "prev-archive", linkIf(n > 0, "/feed/%d", n-1))
			}
			recent := len(p.records) % 11
			return p.document(p.span(rolled*11-recent%3, len(p.records)), "prev-archive", linkIf(rolled > 0, "/feed/%d", rolled-1))
		}
		c.follows(p)
		c.typed("Opened")
	})

	for _, dialect := range []string{"", "atomhopper"} {
		scene(t, log, "a sliding head whose archives continue under next-archive, as dialect "+dialect, func(_ *testing.T, p *producer, c *consumer) {
			c.Dialect, p.overlap = dialect, 1
			p.entry = func(r record) string {
				return fmt.Sprintf(`<a:entry xmlns:a="http://www.w3.org/2005/Atom"><a:id>%s</a:id>%s<a:category term="rid:7"/><a:category term="type:usage"/>`+
					`<a:content type="application/xml"><usage xmlns="urn:cloud"><n>%d</n></usage></a:content></a:entry>`, r.id, r.updated(), r.n)
			}
			p.layout = func(r *http.Request) string {
				if number(r, len(p.records)) > 20 {
					return p.sliding(r)
				}
				return strings.NewReplacer(`"next"`, `"next-archive"`, `"previous"`, `"prev-archive"`).Replace(p.sliding(r))
			}
			if c.follows(p); dialect != "" {
				c.typed("usage")
			}
		})
	}

	scene(t, log, "eventstore: payloads behind the alternate link, one of them deleted", func(t *testing.T, p *producer, c *consumer) {
		c.Dialect, p.layout, p.prologue = "eventstore", p.sliding, `<link rel="self" href="/feed"/>`
		p.entry = func(r record) string {
			return fmt.Sprintf(`<entry><title>%d@s</title><id>%s</id>%s<summary>Shipped</summary><link href="/event/%[1]d"/></entry>`, r.n, r.id, r.updated())
		}
		p.intercept = func(w http.ResponseWriter, r *http.Request) bool {
			if !strings.HasPrefix(r.URL.Path, "/event/") || number(r, 0) == 78 {
				return false
			}
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprint(w, record{n: number(r, 0)}.json())
			return true
		}
		c.follows(p)
		c.typed("Shipped")
		p.publish(1).answer("/event/78", http.StatusNotFound, "")
		c.gets(append(run(1, 77), 0))
		if e := c.events()[77]; e.Payload != nil || !strings.Contains(string(e.Metadata), `"fetch_error":"GET`) {
			t.Errorf("the deleted event has payload %s and metadata %s", e.Payload, e.Metadata)
		}
	})

	scene(t, log, "atomium, known by its generator: equal times, and links that continue xml:base", func(_ *testing.T, p *producer, c *consumer) {
		p.tick = 1000
		p.layout = func(r *http.Request) string {
			if !strings.HasPrefix(r.URL.Path, "/feed") {
				return ""
			}
			n, entries := number(r, p.lastPage()), ""
			for _, r := range slices.Backward(p.span(n*p.size, (n+1)*p.size)) {
				entries += fmt.Sprintf(`<entry><id>%s</id>%s<content type=""><event><n>%d</n></event></content></entry>`, r.id, r.updated(), r.n)
			}
			return `<x:feed xmlns:x="http://www.w3.org/2005/Atom" xml:base="` + p.URL + `/feed"><generator>atomium</generator>` +
				linkIf(n > 0, `<link rel="next" href="/%d"/>`, n-1) + entries + "</x:feed>"
		}
		c.follows(p)
	})

	scene(t, log, "forward only", func(t *testing.T, p *producer, c *consumer) {
		c.Newer, p.layout, p.oldestFirst = "next", p.forward, true
		c.follows(p)
		if got := p.requests("/feed"); got > 2 {
			t.Errorf("the first page was requested %d times", got)
		}
	})

	scene(t, log, "forward only by token, where a changed entity moves to the end", func(_ *testing.T, p *producer, c *consumer) {
		c.Newer, c.Identity, p.oldestFirst = "next", config.IdentityIDUpdated, true
		p.layout = func(r *http.Request) string {
			rest := slices.DeleteFunc(slices.Clone(p.records), func(x record) bool { return x.n <= number(r, 0) })
			if len(rest) == 0 {
				return p.document(nil)
			}
			rest = rest[:min(len(rest), p.size)]
			return p.document(rest, "next", linkIf(true, "?token=%d", rest[len(rest)-1].n))
		}
		c.follows(p)
		p.update(76)
		p.update(3)
		c.gets(run(1, 79))
	})

	scene(t, log, "one page in any order, with replaced entries and tombstones", func(t *testing.T, p *producer, c *consumer) {
		c.Identity = config.IdentityIDUpdated
		p.layout = func(*http.Request) string {
			shuffled := slices.Clone(p.records)
			rand.Shuffle(len(shuffled), func(i, j int) { shuffled[i], shuffled[j] = shuffled[j], shuffled[i] })
			return `<?xml version="1.0" encoding="windows-1252"?>` + strings.ReplaceAll(p.document(shuffled), "<id>", "<title>\xe5r</title><id>")
		}
		c.follows(p)
		p.update(76)
		p.remove(4)
		p.update(9)
		c.gets(append(run(1, 78), 0, 80))
		if e := c.events()[78]; e.Type != "deleted-entry" || e.ID != "urn:test:5" || !e.Time.Equal(epoch.Add(79*time.Second)) {
			t.Errorf("the tombstone became %+v", e)
		}
		if got := c.events()[0].Type; got != "år" {
			t.Errorf("the title became %q", got)
		}
	})
}

// update replaces the record at an index by a new one with its id, at the end.
func (p *producer) update(index int) {
	p.with(func() {
		r := p.make()
		r.id = p.records[index].id
		p.records = append(slices.Delete(p.records, index, index+1), r)
	})
}

// remove replaces the record at an index by a tombstone at the end.
func (p *producer) remove(index int) {
	p.update(index)
	p.with(func() { p.records[len(p.records)-1].deleted = true })
}
