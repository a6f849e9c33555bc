package xmlscan

import (
	"bytes"
	"fmt"
	"mime"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const utf8Mark = "\xef\xbb\xbf"

var declaration = regexp.MustCompile(`^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([^"']*)["']`)

// ToUTF8 returns an XML document as valid UTF-8 without a byte-order mark. The
// result may share memory with data.
func ToUTF8(data []byte, contentType string) ([]byte, error) {
	var declared string
	if head, _, _ := bytes.Cut(data[:min(len(data), 1024)], []byte(">")); bytes.Contains(head, []byte("encoding")) {
		if match := declaration.FindSubmatch(head); match != nil {
			declared = string(match[1])
		}
	}
	text, err := Transcode(data, Charset(contentType), declared)
	if err != nil {
		return nil, err
	}
	// Some servers send a buffer's unused end along.
	text = bytes.TrimRight(text, "\x00")
	if i := bytes.IndexByte(text, 0); i >= 0 {
		return nil, fmt.Errorf("line %d: a NUL byte, which XML cannot hold", lineAt(text, i))
	}
	return text, nil
}

// Charset returns the charset parameter of a media type, or "".
func Charset(contentType string) string {
	_, parameters, found := strings.Cut(contentType, ";")
	if !found {
		return ""
	}
	_, values, _ := mime.ParseMediaType("any/any;" + parameters)
	return values["charset"]
}

// Transcode returns text as valid UTF-8 without a byte-order mark. What the bytes
// show outranks the labels, since servers add a default charset to anything: a
// byte-order mark or UTF-16 decides, and so does valid UTF-8 if any label says
// so. Otherwise the first label that names a legacy encoding applies.
func Transcode(data []byte, labels ...string) ([]byte, error) {
	enc := wideEncoding(data)
	if enc == nil && !bytes.HasPrefix(data, []byte(utf8Mark)) {
		var err error
		if enc, err = labelledEncoding(data, labels); err != nil {
			return nil, err
		}
	}
	if enc != nil {
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return nil, fmt.Errorf("text in %v: %w", enc, err)
		}
	}
	for bytes.HasPrefix(data, []byte(utf8Mark)) {
		data = data[len(utf8Mark):]
	}
	if !utf8.Valid(data) {
		return nil, invalidUTF8(data)
	}
	return data, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, or by the zero bytes
// of a first character in ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 {
		return nil
	}
	switch head := string(data[:4]); {
	case head == "\xff\xfe\x00\x00" || head[0] != 0 && head[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head == "\x00\x00\xfe\xff" || head[:3] == "\x00\x00\x00" && head[3] != 0:
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe" || head[0] != 0 && head[1] == 0 && head[3] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[:2] == "\xfe\xff" || head[0] == 0 && head[1] != 0 && head[2] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// labelledEncoding returns nil for UTF-8.
func labelledEncoding(data []byte, labels []string) (encoding.Encoding, error) {
	var legacy encoding.Encoding
	var unknown string
	for _, label := range labels {
		switch label = strings.ToLower(strings.TrimSpace(label)); {
		case label == "":
		case strings.HasPrefix(label, "utf-16") && isWide(data):
			return htmlindex.Get(label)
		// A document that says UTF-16 and is not was written to a string first.
		case strings.HasPrefix(label, "utf") || strings.HasSuffix(label, "ascii") || strings.Contains(label, "unicode") || strings.Contains(label, "ucs-"):
			if utf8.Valid(data) {
				return nil, nil
			}
		case legacy == nil:
			if legacy = lookup(label); legacy == nil {
				unknown = label
			}
		}
	}
	if legacy == nil && unknown != "" && bytes.ContainsFunc(data, func(r rune) bool { return r >= utf8.RuneSelf }) {
		return nil, fmt.Errorf("the encoding %.40q is unknown; have the producer send UTF-8", unknown)
	}
	return legacy, nil
}

func isWide(data []byte) bool {
	return len(data)%2 == 0 && bytes.IndexByte(bytes.TrimRight(data, "\x00"), 0) >= 0
}

func lookup(label string) encoding.Encoding {
	if enc, err := htmlindex.Get(label); err == nil && enc != encoding.Replacement {
		return enc
	}
	if enc, err := ianaindex.IANA.Encoding(label); err == nil {
		return enc
	}
	if label == "latin-1" || label == "latin_1" {
		return lookup("latin1")
	}
	return nil
}

func invalidUTF8(data []byte) error {
	offset := 0
	for utf8.FullRune(data[offset:]) {
		r, size := utf8.DecodeRune(data[offset:])
		if r == utf8.RuneError && size == 1 {
			return fmt.Errorf("line %d: the byte 0x%02X is not UTF-8; the producer must name its encoding in the XML declaration or as the charset of Content-Type",
				lineAt(data, offset), data[offset])
		}
		offset += size
	}
	return fmt.Errorf("%w within a UTF-8 character", ErrCutOff)
}
