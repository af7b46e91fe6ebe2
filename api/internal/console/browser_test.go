package console_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/veto/veto/api/server"
	"github.com/veto/veto/engine"
	"github.com/veto/veto/engine/enginetest"
)

// patience bounds each step. It is long because it only ever runs out on a failure.
const patience = time.Minute

var stopBrowser = func() {}

func TestMain(m *testing.M) {
	defer func() { stopBrowser() }()
	m.Run()
}

func findBrowser() string {
	for _, name := range []string{os.Getenv("VETO_BROWSER"), "chromium", "chromium-browser", "google-chrome", "chrome"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	return ""
}

// startBrowser starts the one browser of all tests. It can resolve no name, so it reaches nothing but loopback.
var startBrowser = sync.OnceValues(func() (context.Context, error) {
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(findBrowser()), chromedp.DisableGPU,
		chromedp.WSURLReadTimeout(patience), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-background-networking", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	allocator, stop := chromedp.NewExecAllocator(context.Background(), options...)
	browser, cancel := chromedp.NewContext(allocator)
	stopBrowser = func() { cancel(); stop() }
	return browser, chromedp.Do(browser)
})

// A site is a real server.
type site struct {
	*httptest.Server
	engine *engine.Engine
	tenant *engine.Tenant
	api    http.Handler
	// front answers the browser. It is api unless a test puts something before it.
	front *atomic.Pointer[http.HandlerFunc]
}

func (s site) intercept(handler http.HandlerFunc) { s.front.Store(&handler) }

// example reads the platform without its rules, so that a test can store any few tuples.
func example(t *testing.T, name string) string {
	t.Helper()
	return exampleFile(t, "testdata/released-platform/"+name)
}

func exampleFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile("../../../examples/" + path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func newSite(t *testing.T, config server.Config, tuples string) site {
	t.Helper()
	return newSiteOf(t, config, example(t, "schema.veto"), tuples)
}

func newSiteOf(t *testing.T, config server.Config, schema, tuples string) site {
	t.Helper()
	if findBrowser() == "" {
		if os.Getenv("VETO_REQUIRE_BROWSER") != "" {
			t.Fatal("VETO_REQUIRE_BROWSER is set, but there is no Chromium on PATH or in VETO_BROWSER")
		}
		fmt.Fprintf(os.Stderr, "SKIPPED %s: no Chromium on PATH or in VETO_BROWSER\n", t.Name())
		t.Skip("no browser")
	}
	config.RequestTimeout = patience
	opened, tenant := enginetest.Open(t, engine.Config{MaxStaleness: patience}, schema, tuples)
	handler, err := server.New(opened, config)
	if err != nil {
		t.Fatal(err)
	}
	s := site{engine: opened, tenant: tenant, api: handler, front: new(atomic.Pointer[http.HandlerFunc])}
	s.intercept(handler.ServeHTTP)
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { (*s.front.Load())(w, r) }))
	t.Cleanup(func() {
		s.Close()
		if err := handler.Close(); err != nil {
			t.Error(err)
		}
	})
	return s
}

// A tab is used as a person would: by what it shows, with real clicks and keys.
type tab struct {
	t   *testing.T
	ctx context.Context
}

// open fails the test if the page ever throws, or breaks its content security policy.
func (s site) open(t *testing.T, fragment string) tab {
	t.Helper()
	browser, err := startBrowser()
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := chromedp.NewContext(browser)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	messages := chromedp.Console(ctx)
	var listening sync.WaitGroup
	listening.Go(func() {
		for message, err := range messages {
			if err == nil && (message.IsException() || message.Type == "error" && message.Source != "network") {
				t.Errorf("the page reported: %s", message)
			}
		}
	})
	t.Cleanup(func() { cancel(); listening.Wait() })
	b := tab{t, ctx}
	if _, err := chromedp.Call(ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: trackURL}); err != nil {
		t.Fatal(err)
	}
	b.do(chromedp.EmulateViewport(1280, 800), chromedp.Navigate(s.URL+"/"+fragment))
	b.settle()
	return b
}

func run[T any](b tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		b.t.Fatal(err)
	}
	return result
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, chromedp.Steps(steps...))
}

// script fills each %s of a JavaScript expression with a string literal.
func script(format string, texts ...string) string {
	literals := make([]any, len(texts))
	for i, text := range texts {
		literals[i], _ = json.Marshal(text)
	}
	return fmt.Sprintf(format, literals...)
}

func (b tab) await(what string, holds func() bool) {
	b.t.Helper()
	for start := time.Now(); !holds(); time.Sleep(20 * time.Millisecond) {
		if time.Since(start) > patience {
			b.t.Fatalf("never true: %s\nthe page shows:\n%s", what, run(b, chromedp.Evaluate[string]("document.body.innerText")))
		}
	}
}

func (b tab) until(condition string) {
	b.t.Helper()
	b.await(condition, func() bool { return run(b, chromedp.Evaluate[bool]("Boolean("+condition+")")) })
}

// trackURL notes the URL that the page has been told of. The event comes some time after the change.
const trackURL = `var announced = location.href; addEventListener('hashchange', event => announced = event.newURL || announced)`

// settled holds when the view of the current URL is drawn, and nothing in it is loading.
const settled = `announced === location.href && document.querySelector('main > *:not(noscript)') && !document.querySelector('.loading, [aria-busy], [data-pending]')`

func (b tab) settle() {
	b.t.Helper()
	b.until(settled)
}

func (b tab) leaveFor(fragment string) {
	b.t.Helper()
	run(b, chromedp.Evaluate[string](script(`location.hash = %s`, fragment)))
}

func (b tab) visit(fragment string) {
	b.t.Helper()
	b.leaveFor(fragment)
	b.settle()
}

// matching finds an element whose text holds the given texts in order, white space aside.
func matching(selector string, texts ...string) string {
	return script(`[...document.querySelectorAll(%s)].find(element => {
		const text = element.innerText.replace(/\s+/g, ' ');
		let at = 0;
		return element.checkVisibility() && %s.split('\n').every(part => (at = text.indexOf(part, at)) >= 0 && (at += part.length) >= 0);
	})`, selector, strings.Join(texts, "\n"))
}

func (b tab) sees(selector string, texts ...string) {
	b.t.Helper()
	b.until(matching(selector, texts...))
}

func (b tab) lacks(selector string, texts ...string) {
	b.t.Helper()
	b.until(settled + " && !" + matching(selector, texts...))
}

func (b tab) click(selector string, texts ...string) {
	b.t.Helper()
	b.until(settled + " && " + matching(selector, texts...))
	point := run(b, chromedp.Evaluate[[]float64](`(element => {
		element.scrollIntoView({block: 'center'});
		const box = element.getClientRects()[0];
		return [box.x + box.width / 2, box.y + box.height / 2];
	})(`+matching(selector, texts...)+`)`))
	b.do(chromedp.MouseClickXY(point[0], point[1]))
	b.settle()
}

// control finds a form's control, in the open dialog if there is one.
func control(name string) string {
	return script(`(document.querySelector('dialog[open]') ?? document).querySelector(%s)`, "[name='"+name+"']")
}

func (b tab) press(keys string) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys))
}

// write types over a field's text.
func (b tab) write(name, text string) {
	b.t.Helper()
	b.until(settled + ` && ` + control(name) + ` && (` + control(name) + `.focus(), ` + control(name) + `.select(), true)`)
	b.press(text)
}

func (b tab) choose(name, value string) {
	b.t.Helper()
	b.until(settled + ` && ` + control(name) + ` && (select => { select.value = ` + script("%s", value) + `; select.dispatchEvent(new Event('change', {bubbles: true})); return select.selectedIndex >= 0 })(` + control(name) + `)`)
}

// confirm gives a reason and presses Enter, once the dialog has its preview.
func (b tab) confirm(reason string) {
	b.t.Helper()
	b.write("reason", reason+kb.Enter)
	b.until(`!document.querySelector('dialog') && ` + settled)
}

// cannotConfirm holds once the dialog has settled with its button disabled.
func (b tab) cannotConfirm() {
	b.t.Helper()
	b.until(settled + ` && document.querySelector('dialog .actions > :last-child').disabled`)
}

// replaceText pastes over a field's text.
func (b tab) replaceText(name, text string) {
	b.t.Helper()
	b.write(name, "")
	if _, err := chromedp.Call(b.ctx, input.InsertText, input.InsertTextParams{Text: text}); err != nil {
		b.t.Fatal(err)
	}
}

// looksRight checks that the view fits its window in light, dark and narrow, and saves
// a picture of each in the folder that VETO_SCREENSHOTS names.
func (b tab) looksRight(view string) {
	b.t.Helper()
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"dark", "dark", 1280}, {"narrow", "light", 375}, {"light", "light", 1280}} {
		media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}}}
		if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, media); err != nil {
			b.t.Fatal(err)
		}
		b.do(chromedp.EmulateViewport(look.width, 800))
		b.until(fmt.Sprintf(`innerWidth === %d && matchMedia('(prefers-color-scheme: %s)').matches`, look.width, look.scheme))
		if excess := run(b, chromedp.Evaluate[int](`document.documentElement.scrollWidth - document.documentElement.clientWidth`)); excess > 0 {
			b.t.Errorf("%s, %s: the page is %d pixels wider than the window", view, look.name, excess)
		}
		if cut := run(b, chromedp.Evaluate[string](`[...document.querySelectorAll('.definition, .tabs a')].find(element => element.getBoundingClientRect().right > innerWidth)?.innerText ?? ''`)); cut != "" && look.name == "narrow" {
			b.t.Errorf("%s, %s: %q is cut off", view, look.name, cut)
		}
		if dark := run(b, chromedp.Evaluate[bool](`getComputedStyle(document.body).backgroundColor.match(/\d+/)[0] < 128`)); dark != (look.scheme == "dark") {
			b.t.Errorf("%s, %s: the background is of the other scheme", view, look.name)
		}
		if folder := os.Getenv("VETO_SCREENSHOTS"); folder != "" {
			if err := os.WriteFile(filepath.Join(folder, view+"-"+look.name+".png"), run(b, chromedp.FullScreenshot(100)), 0o644); err != nil {
				b.t.Fatal(err)
			}
		}
	}
}
