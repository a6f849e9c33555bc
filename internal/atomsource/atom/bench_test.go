package atom_test

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"errors"
	"fmt"
	"html"
	"io"
	"strings"
	"testing"

	"github.com/processord/processord/internal/atomsource/atom"
)

const entriesPerPage = 100

func benchmarkPage(content string) []byte {
	var entries strings.Builder
	for i := range entriesPerPage {
		fmt.Fprintf(&entries, `<entry><id>urn:uuid:6f1c0c3e-5b0a-4c59-9d57-%012d</id><title>Payment</title>`+
			`<updated>2026-01-08T10:15:%02dZ</updated>%s</entry>`, i, i%60, content)
	}
	return []byte(`<?xml version="1.0" encoding="utf-8"?>` + feed(`<link rel="prev-archive" href="6"/>`+entries.String()))
}

// BenchmarkPage sets all the work from a page's bytes to its events beside what
// encoding/xml needs for the tokens alone.
func BenchmarkPage(b *testing.B) {
	const payment = `{"account": "acc-1717", "seq": 12, "amount": 97, "currency": "EUR", "reference": "6f1c0c3e-5b0a-4c59-9d57-0d3a8e1f7b22", "channel": "web"}`
	for _, form := range []struct{ name, content string }{
		{"base64", `<content type="application/vnd.shop.paid+json">` + base64.StdEncoding.EncodeToString([]byte(payment)) + `</content>`},
		{"escaped", `<content type="application/json">` + strings.ReplaceAll(html.EscapeString(payment), "&#34;", "&quot;") + `</content>`},
		{"xml", `<content type="application/xml"><paid xmlns="urn:shop" channel="web"><account>acc-1717</account>` +
			`<seq>12</seq><amount currency="EUR">97</amount></paid></content>`},
	} {
		body := benchmarkPage(form.content)
		b.Run(form.name+"/events", func(b *testing.B) { perEntry(b, body, toEvents) })
		b.Run(form.name+"/encoding-xml-tokens", func(b *testing.B) { perEntry(b, body, toStandardTokens) })
	}
}

func perEntry(b *testing.B, body []byte, read func([]byte) error) {
	b.Helper()
	b.ReportAllocs()
	b.SetBytes(int64(len(body)))
	for b.Loop() {
		if err := read(body); err != nil {
			b.Fatal(err)
		}
	}
	b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*entriesPerPage), "ns/entry")
}

func toEvents(body []byte) error {
	page, err := atom.Parse(body, atom.Options{URL: pageURL, ContentType: "application/atom+xml"})
	if err != nil {
		return err
	}
	for i := range page.Entries {
		if e := page.Entries[i].Event(readAt); e.PayloadError != "" {
			return errors.New(e.PayloadError)
		}
	}
	return nil
}

func toStandardTokens(body []byte) error {
	for decoder := xml.NewDecoder(bytes.NewReader(body)); ; {
		if _, err := decoder.Token(); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}
