package xmlscan_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/processord/processord/internal/xmlscan"
)

// tokens spells out a document's tokens, in the form that standardTokens shares.
func tokens(document string) (string, error) {
	var out strings.Builder
	for scan := xmlscan.New([]byte(document)); ; {
		kind, err := scan.Next()
		if err != nil {
			return out.String(), err
		}
		switch kind {
		case xmlscan.EOF:
			return out.String(), nil
		case xmlscan.Start:
			fmt.Fprintf(&out, "(%s|%s", scan.Space(), scan.Name())
			for _, attr := range scan.Attrs() {
				fmt.Fprintf(&out, " %s=%q", attr.Name, attr.Value)
			}
		case xmlscan.End:
			out.WriteString(")")
		case xmlscan.Text:
			fmt.Fprintf(&out, " %q", scan.Text())
		}
	}
}

var wellFormed = map[string]string{
	`<a/>`: `(|a)`,
	`<a x = '1"' y="&lt;&#65;" z="&gt;"></a >`:           `(|a x="1\"" y="<A" z=">")`,
	`<?xml version="1.0"?><!-- <b> --><a><?p <c> ?></a>`: `(|a)`,
	"<a>1\r\n2\r3&#13;<![CDATA[&amp;<\r\n]]></a>":        `(|a "1\n2\n3\r" "&amp;<\n")`,
	`<a>&quot;&apos;&amp;amp;&#x1F600;&#xe9;</a>`:        `(|a "\"'&amp;😀é")`,
	`<a xmlns="u"><b xmlns=""/><c/></a>`:                 `(u|a(|b)(u|c))`,
	`<p:a xmlns:p="u"><p:b xmlns:p="v"/><p:c/></p:a>`:    `(u|a(v|b)(u|c))`,
	`<a><b xmlns:p="u"/><p:c/></a>`:                      `(|a(|b)(p|c))`,
	`<größe é="1"/>`:                                     `(|größe é="1")`,
	`<!DOCTYPE a [<!ENTITY x "]>"><!-- ' -->]><a/>`:      `(|a)`,
	// What strictness would refuse, though its meaning is plain.
	"<a>\x1b&#1;&nbsp;&#55357;&#56832;]]></a>": `(|a "\x1b\x01\u00a0😀]]>")`,
}

func TestDocumentsBecomeTokens(t *testing.T) {
	t.Parallel()
	for document, want := range wellFormed {
		if got, err := tokens(document); got != want || err != nil {
			t.Errorf("%q\n got %s, %v\nwant %s", document, got, err, want)
		}
	}
}

var malformed = map[string]string{
	"<a>\n<b></a></b>":       "line 2: <b> is closed by </a>",
	`</a>`:                   "closes nothing",
	`<a>1 < 2</a>`:           "&lt;",
	`<a x="<"/>`:             "&lt;",
	`<a>you & me</a>`:        "&amp;",
	`<a x="?a=1&b=2;"/>`:     "&amp;",
	`<a x=1/>`:               "no quotes",
	`<a x/>`:                 "'=' is missing",
	`<a/ >`:                  "'>' is missing",
	`<a>&#0;</a>`:            "names no character",
	`<a>&#x110000;</a>`:      "names no character",
	`<a>&own;</a>`:           `entity "own"`,
	`<a><!ENTITY x "y"></a>`: "neither a comment",
	`<!DOCTYPE a [<!ENTITY nbsp "y">]><a>&nbsp;</a>`: `entity "nbsp"`,
}

func TestMalformedDocumentsAreRefusedWithTheCause(t *testing.T) {
	t.Parallel()
	for document, want := range malformed {
		if _, err := tokens(document); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", document, err, want)
		}
	}
}

func TestEveryPrefixOfADocumentIsCutOff(t *testing.T) {
	t.Parallel()
	const document = `<?xml version="1.0"?><!DOCTYPE a [<!-- c -->]><a x="&amp;"><!-- c --><b/>&#65;<![CDATA[x]]></a>`
	for n := range len(document) {
		scan := xmlscan.New([]byte(document[:n]))
		err := scan.Root()
		if err == nil {
			err = scan.Skip()
		}
		if !errors.Is(err, xmlscan.ErrCutOff) {
			t.Errorf("%q: got %v", document[:n], err)
		}
	}
}

func TestLimitsAreExact(t *testing.T) {
	t.Parallel()
	nested := func(n int) string { return strings.Repeat("<a>", n) + strings.Repeat("</a>", n) }
	if _, err := tokens(nested(xmlscan.MaxDepth)); err != nil {
		t.Error(err)
	}
	for want, document := range map[string]string{
		"depth that is read, 512":     nested(xmlscan.MaxDepth + 1),
		"1024 attributes":             "<a" + strings.Repeat(` x=""`, 1025) + "/>",
		"4096 namespace declarations": "<a" + strings.Repeat(` xmlns:x=""`, 4097) + "/>",
	} {
		if _, err := tokens(document); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOnlySpaceAndCommentsMaySurroundTheRoot(t *testing.T) {
	t.Parallel()
	for document, want := range map[string]bool{"\n<a/>\n<!-- c -->\n": true, "x<a/>": false, "<a/>x": false, "<a/><a/>": false} {
		scan := xmlscan.New([]byte(document))
		if got := scan.Root() == nil && scan.Skip() == nil && scan.Finish() == nil; got != want {
			t.Errorf("%q: accepted is %t", document, got)
		}
	}
}
