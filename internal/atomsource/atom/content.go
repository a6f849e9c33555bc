package atom

import (
	"bytes"
	"encoding/base64"
	"errors"

	"github.com/processord/processord/internal/payload"
	"github.com/processord/processord/internal/xmlscan"
)

// content is the inside of an atom:content, before its label is applied.
type content struct {
	present bool
	// data is the text, or the markup if there are child elements. It is the
	// parser's own until decode copies it.
	data   []byte
	markup bool
	cdata  bool
}

func (p *parser) content(d *draft, base baseURL) error {
	d.ContentType = reuse(&p.recent.contentType, p.attr("type"))
	if src := p.attr("src"); len(src) > 0 {
		d.ContentSrc = p.resolve(p.rebase(base), string(src))
	}
	c := content{present: true}
	text := p.contentBuf[:0]
	// Layout around CDATA sections is no part of the text that they hold.
	var first, last int
	for _, start := p.scan.Span(); ; {
		kind, err := p.scan.Next()
		switch {
		case err != nil:
			return err
		case kind == xmlscan.Start:
			d.content = content{present: true, markup: true}
			d.content.data, err = p.markup(start, d.ContentType)
			return err
		case kind == xmlscan.End:
			c.data, p.contentBuf = text, text
			if c.cdata && isBlank(text[:first]) && isBlank(text[last:]) {
				c.data = text[first:last]
			}
			d.content = c
			return nil
		}
		if p.scan.CDATA() {
			if !c.cdata {
				c.cdata, first = true, len(text)
			}
			last = len(text) + len(p.scan.Text())
		}
		text = append(text, p.scan.Text()...)
	}
}

func isBlank(text []byte) bool { return len(xmlscan.TrimSpace(text)) == 0 }

func (c *content) decode(label string, extension *Extension) payload.Content {
	kind := payload.KindOf(label)
	switch {
	case extension != nil && extension.ContentType != "":
		return c.decodeAs(extension.ContentType, kind)
	case c.markup && (kind == payload.Text || payload.IsStructured(c.data)):
		return payload.DecodeText(c.data, "text")
	case c.markup:
		return payload.FromMarkup(c.data)
	case isBlank(c.data) && kind != payload.Text:
		return payload.Content{}
	}
	text := unwrap(c.data)
	switch {
	case kind == payload.Text:
		return payload.DecodeText(bytes.Clone(text), label)
	case label == "":
		return decodeUnlabelled(bytes.Clone(text), c.cdata)
	}
	return decodeLabelled(xmlscan.TrimSpace(text), label, kind)
}

// decodeAs reads what another processord wrote: there is nothing to guess, and
// the bytes are taken under the label that they first had.
func (c *content) decodeAs(label string, carrier payload.Kind) payload.Content {
	if !c.markup && carrier != payload.Text && carrier != payload.XML {
		if data, ok := decodeBase64(c.data); ok {
			return payload.Decode(data, label)
		}
	}
	return payload.DecodeText(bytes.Clone(c.data), label)
}

// unwrap removes a CDATA wrapper that was itself written as text.
func unwrap(text []byte) []byte {
	if inside, ok := bytes.CutPrefix(xmlscan.TrimSpace(text), []byte("<![CDATA[")); ok {
		if inside, ok = bytes.CutSuffix(inside, []byte("]]>")); ok {
			return inside
		}
	}
	return text
}

// decodeUnlabelled takes content without a type as text, unless it is a CDATA
// section that holds XML.
func decodeUnlabelled(text []byte, cdata bool) payload.Content {
	if cdata && bytes.HasPrefix(xmlscan.TrimSpace(text), []byte("<")) {
		if c := payload.FromMarkup(text); c.Problem == "" {
			return c
		}
	}
	return payload.DecodeText(text, "text")
}

// decodeLabelled decides between base64 and raw text. Short words and numbers are
// valid as either, so base64 is believed only where its result fits the label.
func decodeLabelled(text []byte, label string, kind payload.Kind) payload.Content {
	data, isBase64 := decodeBase64(text)
	if !isBase64 {
		raw := bytes.Clone(text)
		if kind != payload.Binary {
			return payload.DecodeText(raw, label)
		}
		if c := payload.DecodeText(raw, "text"); payload.IsStructured(c.JSON) {
			return c
		}
		return payload.Mislabelled(raw, label, errors.New("content of that type must be base64"))
	}
	decoded := payload.Decode(data, label)
	if kind == payload.Binary || payload.IsStructured(decoded.JSON) || kind == payload.JSON && decoded.Problem == "" {
		return decoded
	}
	if kind == payload.Unknown {
		// A word such as "refund" decodes too, and would come back as another.
		if c := payload.Bytes(data); bytes.Equal(bytes.Trim(c.JSON, `"`), joinLines(text)) {
			return c
		}
	}
	if raw := payload.DecodeText(bytes.Clone(text), label); raw.Problem == "" {
		return raw
	}
	return decoded
}

// decodeBase64 accepts indented lines, missing padding and the URL alphabet.
func decodeBase64(text []byte) (data []byte, ok bool) {
	if len(text) == 0 || text[0] == '<' || payload.IsStructured(text) {
		return nil, false
	}
	data = make([]byte, base64.RawStdEncoding.DecodedLen(len(text)))
	if n, err := base64.StdEncoding.Decode(data, text); err == nil {
		return data[:n], true
	}
	packed := bytes.TrimRight(joinLines(text), "=")
	for _, alphabet := range []*base64.Encoding{base64.RawStdEncoding, base64.RawURLEncoding} {
		if n, err := alphabet.Decode(data, packed); err == nil {
			return data[:n], true
		}
	}
	return nil, false
}

func joinLines(text []byte) []byte {
	joined := make([]byte, 0, len(text))
	for line := range bytes.Lines(text) {
		joined = append(joined, xmlscan.TrimSpace(line)...)
	}
	return joined
}
