package xmlscan_test

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/processord/processord/internal/xmlscan"
)

var (
	// The two are not compared on a document type, which encoding/xml does not
	// check; on surrogates, which it does not join; and on elements with the
	// prefixes that XML reserves.
	incomparable = regexp.MustCompile(`<![^-\[]|&#x0*[dD][89abAB]|&#0*5[56]\d{3};|<xml(ns)?[:\s/>]`)
	// These are the complaints of encoding/xml that the scanner lets pass.
	tolerated = regexp.MustCompile(`illegal character code|invalid XML name|unescaped \]\]>|"--" not allowed|expected target name|unsupported version|encoding .* declared`)
	// encoding/xml has no name with two colons, and reports it as no name at all.
	twoColons = regexp.MustCompile(`:[^\s<>=:]*:`)
)

func FuzzScannerAgreesWithTheStandardLibrary(f *testing.F) {
	for _, documents := range []map[string]string{wellFormed, malformed} {
		for document := range documents {
			f.Add(document)
		}
	}
	f.Fuzz(func(t *testing.T, document string) {
		if !utf8.ValidString(document) || strings.Contains(document, "\x00") {
			return
		}
		got, err := tokens(document)
		// A shorter document cannot reach any of the scanner's limits.
		if len(document) > 3*xmlscan.MaxDepth || incomparable.MatchString(document) {
			return
		}
		want, wantErr := standardTokens(document)
		switch {
		case wantErr == nil && (err != nil || got != want):
			t.Errorf("%q\n got %s, %v\nwant %s", document, got, err, want)
		case wantErr != nil && err == nil && !tolerated.MatchString(wantErr.Error()) && !twoColons.MatchString(document):
			t.Errorf("%q is accepted, but encoding/xml says: %v", document, wantErr)
		}
	})
}

func standardTokens(document string) (string, error) {
	var out strings.Builder
	decoder := xml.NewDecoder(strings.NewReader(document))
	decoder.Entity = xml.HTMLEntity
	for {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			return out.String(), nil
		}
		if err != nil {
			return "", err
		}
		switch token := token.(type) {
		case xml.StartElement:
			fmt.Fprintf(&out, "(%s|%s", token.Name.Space, token.Name.Local)
			for _, attr := range token.Attr {
				if attr.Name.Space != "xmlns" && attr.Name != (xml.Name{Local: "xmlns"}) {
					fmt.Fprintf(&out, " %s=%q", attr.Name.Local, attr.Value)
				}
			}
		case xml.EndElement:
			out.WriteString(")")
		case xml.CharData:
			fmt.Fprintf(&out, " %q", []byte(token))
		}
	}
}
