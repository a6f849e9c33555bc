//go:build e2e

package dashboard

import (
	"errors"
	"net/http/httptest"
	"os/exec"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/processord/processord/internal/dashboard/browsertest"
	"github.com/processord/processord/internal/retry"
	pb "github.com/processord/processord/proto/processord/v1"
)

// One browser serves every step, because starting it costs more than they do.
func TestThePageInABrowser(t *testing.T) {
	t.Parallel()
	c := healthy()
	server := httptest.NewServer(c.handler(t, "right"))
	t.Cleanup(server.Close)
	page := browsertest.Open(t, server.URL)

	asksForTheToken(page)
	showsASplitInPlace(page, c)
	showsAReplay(page, c)
	showsMarkupAsText(t, page, c)
	tellsWaitingFromFailing(page, c)
	keepsThePictureOfASilentNode(page, c)
}

func asksForTheToken(page *browsertest.Page) {
	page.Await(`all("#sign-in")[0].hidden`, "false")
	page.Shoot("locked")
	page.Do(chromedp.SendKeys("#token", "wrong\r"))
	page.Await(`text("#refusal")`, "The node refused that token.")
	page.Do(chromedp.SendKeys("#token", "right\r"))
	page.Await(`text(".verdict")`, "All caught up")
	page.Do(chromedp.Reload())
	page.Await(`text("[data-stream] td")`, "200,412|–|node-b")
}

func showsASplitInPlace(page *browsertest.Page, c *cluster) {
	const layout = `all(".segment").map((s) => [s.textContent, ...["start", "share", "colour"].map((v) => s.style.getPropertyValue("--" + v))].join(" "))`
	page.Await(layout, "0 0 0.5 var(--node-0),1 0.5 0.5 var(--node-1)")
	c.change(func() {
		c.status.Nodes = c.status.Nodes[1:]
		c.status.Processors[0].Segments = []*pb.Segment{{Id: 0, Mask: 3}, {Id: 1, Mask: 1, Owner: "node-b"}, {Id: 2, Mask: 3, Owner: "node-b"}}
	})
	page.Await(layout, "0 0 0.25 var(--faint),2 0.25 0.25 var(--node-1),1 0.5 0.5 var(--node-1)")
}

func showsAReplay(page *browsertest.Page, c *cluster) {
	// Once the count is seen to stand still, there is rightly no estimate, so the first one is caught as it appears.
	page.Eval(`new MutationObserver(() => { window.replay ||= text(".replay .caption > span") }).observe(document.body, {subtree: true, childList: true})`)
	c.change(func() {
		p := c.status.Processors[0]
		p.State, p.Replaying, p.ReplayProgress, p.ReplayRemaining, p.Lag, p.Rate = "replaying", true, 0.63, 74_000, 74_210, 1000
	})
	page.Await(`window.replay`, "Replay63%|74,000 events to go · about 1m 14s left")
	page.Await(`text(".plot strong")`, "74,210|1.0k")
}

func showsMarkupAsText(t *testing.T, page *browsertest.Page, c *cluster) {
	const markup = `<img src=x onerror=alert(1)><b id=made>`
	keys := []string{"it's $(echo a) `echo b`", "line\nend\\'\u202e", "", "~" + strings.Repeat("long", 40)}
	c.change(func() {
		c.status.Warning, c.status.Nodes[0].Id, c.status.Streams[0].Error = markup, markup, markup
		p := c.status.Processors[0]
		p.State, p.Error, p.DeadLetters = "failing", "segment 2: "+markup, 9
		p.Segments[2].Error, p.Segments[2].Failure = markup, &pb.Failure{EventId: markup, Position: 198_509, Attempts: 14, Error: markup}
		for i, key := range keys {
			c.letters = append(c.letters,
				&pb.DeadLetter{Key: key, Position: int64(2 * i), EventId: "e", Error: markup, ParkedAt: timestamppb.Now()},
				&pb.DeadLetter{Key: key, Position: int64(2*i + 1)})
		}
	})
	page.Await(`text(".finding pre")`, strings.Repeat(markup+"|", 6)+markup)
	page.Await(`all("main img, #made").length`, "0")
	page.Await(`text(".finding.bad:first-child .command")`, "processorctl events payments --from 198509 --limit 1|processorctl pause balances")
	page.Await(`text(".finding li p").includes("\\u202e")`, "true")
	page.Shoot("markup")

	script := `processorctl() { printf '%s|' "$5"; };` + page.Eval(`all(".finding.warn li .command:first-child").map((c) => c.textContent).join(";")`)
	if got, err := exec.CommandContext(t.Context(), "bash", "-c", script).Output(); err != nil || string(got) != strings.Join(keys, "|")+"|" {
		t.Errorf("a shell reads the keys in %s as %q (%v)", script, got, err)
	}

	page.Resize(360, 640)
	page.Await(`document.documentElement.scrollWidth`, "360")
}

func tellsWaitingFromFailing(page *browsertest.Page, c *cluster) {
	for attempts := range 3 {
		c.change(func() {
			c.status.Processors[0].Segments[2].Failure = &pb.Failure{EventId: "e", Position: 7, Attempts: int32(attempts)}
		})
		page.Await(`text(".finding.bad li p")`, "Segment 2: event e at position 7 "+retry.Describe(attempts))
	}
}

func keepsThePictureOfASilentNode(page *browsertest.Page, c *cluster) {
	c.change(func() { c.err = errors.New("no database") })
	page.Await(`text("#notice").startsWith("The node cannot report: no database.") && text(".state")`, "failing")
	page.Shoot("lost")
	c.change(func() { c.err, c.status = nil, healthy().status })
	page.Await(`all("#notice")[0].hidden && text(".verdict, .finding")`, "All caught up")
}
