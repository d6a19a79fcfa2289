package dashboard_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/chromedp"

	"github.com/p2pfed/p2pfed/cli"
)

var (
	inBrowser   = flag.Bool("browser", false, "test the page in Chromium, which must be on the PATH")
	screenshots = flag.String("screenshots", "", "keep pictures of the page in this `folder`")
)

// patience turns a hang into a failure. No test depends on its length.
const patience = 2 * time.Minute

func TestMain(m *testing.M) {
	if len(os.Args) > 1 && os.Args[1] == "node" {
		cli.Main(sayer, reader)
	}
	m.Run()
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// tab is a page in Chromium, whose methods fail the test.
type tab struct {
	t         *testing.T
	ctx       context.Context
	downloads string
}

func openTab(t *testing.T) *tab {
	if !*inBrowser {
		t.Skip("it needs Chromium; run it with -browser")
	}
	downloads := t.TempDir()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")) // so that it reaches nothing but loopback
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stop := chromedp.NewExecAllocator(context.Background(), options...)
	t.Cleanup(stop)
	ctx, stop = chromedp.NewContext(ctx)
	t.Cleanup(stop)
	check(t, chromedp.Do(ctx, chromedp.EmulateViewport(1400, 936)))
	_, err := chromedp.CallBrowser(ctx, browser.SetDownloadBehavior, browser.SetDownloadBehaviorParams{Behavior: "allow", DownloadPath: downloads})
	check(t, err)
	messages, heard := chromedp.Console(ctx), make(chan struct{})
	go func() {
		defer close(heard)
		for m, err := range messages {
			if err == nil && m.IsException() {
				t.Errorf("the page has thrown: %s", m)
			}
		}
	}()
	t.Cleanup(func() { stop(); <-heard })
	return &tab{t, ctx, downloads}
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	check(b.t, chromedp.Do(ctx, steps...))
}

func evaluate[T bool | string](b *tab, script string) T {
	b.t.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[T](script, chromedp.EvalAwaitPromise))
	check(b.t, err)
	return value
}

func (b *tab) eventually(what string, holds func() bool) {
	b.t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(100 * time.Millisecond) {
		if time.Now().After(deadline) {
			b.t.Fatalf("waited in vain for %s; the page says:\n%s", what, evaluate[string](b, "document.body.innerText"))
		}
	}
}

func quoted(text string) []byte {
	js, _ := json.Marshal(text) // a string always encodes
	return js
}

// see waits until there is such an element, with each of the texts in it.
func (b *tab) see(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range append(texts, "") {
		script := fmt.Sprintf("[...document.querySelectorAll(%s)].some(e => e.textContent.includes(%s))", quoted(selector), quoted(text))
		b.eventually(fmt.Sprintf("%q in %s", text, selector), func() bool { return evaluate[bool](b, script) })
	}
}

func (b *tab) click(selector string) {
	b.t.Helper()
	b.see(selector)
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

func (b *tab) download(button, name string) (content []byte) {
	b.t.Helper()
	b.click(button)
	b.eventually("the download of "+name, func() bool {
		content, _ = os.ReadFile(filepath.Join(b.downloads, name))
		return len(content) > 0
	})
	return content
}

// picture keeps one of the first screen, and one of the whole page.
func (b *tab) picture(name string) {
	b.t.Helper()
	if *screenshots == "" {
		return
	}
	for suffix, take := range map[string]chromedp.Action[[]byte]{".png": chromedp.CaptureScreenshot(), "-whole.png": chromedp.FullScreenshot(100)} {
		image, err := chromedp.Run(b.ctx, take)
		check(b.t, err)
		check(b.t, os.WriteFile(filepath.Join(*screenshots, name+suffix), image, 0o666))
	}
}
