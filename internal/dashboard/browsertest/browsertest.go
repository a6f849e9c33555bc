// Package browsertest gives a test a page in a real, headless Chromium.
package browsertest

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/processord/processord/internal/pgtest"
)

// Page is the one tab of a browser that lives until the test ends.
type Page struct {
	t   testing.TB
	ctx context.Context
}

// Open starts a browser at a URL. An uncaught exception or a breach of the
// content security policy fails the test.
func Open(t testing.TB, url string) *Page {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.ExecPath(program(t)),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("hide-scrollbars", true),
		// Chromium refuses to start its sandbox as root.
		chromedp.Flag("no-sandbox", os.Geteuid() == 0),
	)
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(allocator)
	p := &Page{t: t, ctx: ctx}
	messages := chromedp.Console(ctx)
	var console sync.WaitGroup
	console.Go(func() {
		for m, err := range messages {
			// A request that a test has made fail is no fault of the page.
			if err == nil && (m.IsException() || m.Type == "error" && m.Source != "network") {
				t.Errorf("the page's console says: %s", m)
			}
		}
	})
	t.Cleanup(func() {
		closeTab()
		stopBrowser()
		console.Wait()
	})
	p.Resize(1280, 800)
	p.Do(chromedp.Navigate(url))
	return p
}

func program(t testing.TB) string {
	t.Helper()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	pgtest.Missing(t, "chromium")
	return ""
}

// Do runs actions, and fails the test if one fails or they take a minute.
func (p *Page) Do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, actions...); err != nil {
		p.t.Fatalf("browser: %v", err)
	}
}

// Resize sets the size of the window.
func (p *Page) Resize(width, height int64) {
	p.t.Helper()
	p.Do(chromedp.EmulateViewport(width, height))
}

// Eval returns the value of a JavaScript expression as a string. The expression
// may use all(selector), which gives an array of elements, and text(selector),
// which joins their texts with "|".
func (p *Page) Eval(expression string) string {
	p.t.Helper()
	const frame = `{
		const all = (selector) => [...document.querySelectorAll(selector)];
		const text = (selector) => all(selector).map((e) => e.textContent).join("|");
		String(%s);
	}`
	value, err := chromedp.Run(p.ctx, chromedp.Evaluate[string](fmt.Sprintf(frame, expression)))
	if err != nil {
		p.t.Fatalf("%s: %v", expression, err)
	}
	return value
}

// Await returns once an expression, as for Eval, has the wanted value.
func (p *Page) Await(expression, want string) {
	p.t.Helper()
	deadline := time.Now().Add(time.Minute)
	for got := p.Eval(expression); got != want; got = p.Eval(expression) {
		if time.Now().After(deadline) {
			p.t.Fatalf("%s is %q, want %q; the page says:\n%s", expression, got, want, p.Eval("document.body.innerText"))
		}
		time.Sleep(50 * time.Millisecond)
	}
}

// Shoot saves the page light, dark and phone-sized, if PROCESSORD_TEST_SCREENSHOTS names a directory.
func (p *Page) Shoot(name string) {
	p.t.Helper()
	dir := os.Getenv("PROCESSORD_TEST_SCREENSHOTS")
	if dir == "" {
		return
	}
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "light", 375}, {"dark", "dark", 1280}, {"light", "light", 1280}} {
		p.Resize(look.width, 600)
		_, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
			{Name: "prefers-color-scheme", Value: look.scheme},
			{Name: "prefers-reduced-motion", Value: "reduce"},
		}})
		var png []byte
		if err == nil {
			png, err = chromedp.Run(p.ctx, chromedp.FullScreenshot(100))
		}
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name+"-"+look.name+".png"), png, 0o600) //nolint:gosec // whoever runs the test chooses the directory
		}
		if err != nil {
			p.t.Fatalf("screenshot %s: %v", name, err)
		}
	}
}
